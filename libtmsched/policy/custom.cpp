// SPDX-License-Identifier: MIT
// The schedulers that users register through <tmsched/policy.h>.
#include <tmsched/policy.h>

#include <algorithm>
#include <cerrno>
#include <cmath>
#include <cstring>
#include <forward_list>
#include <memory>
#include <vector>

#include "libtmsched/admission/turnstile.hpp"
#include "libtmsched/context/directory.hpp"
#include "libtmsched/platform/messages.hpp"
#include "libtmsched/platform/process/modules.hpp"
#include "libtmsched/policy/kinds.hpp"
#include "libtmsched/wait/wait.hpp"

namespace tmsched::policy {
namespace {

constexpr size_t longest_name = 32;
constexpr size_t largest_state = 1 << 20;
constexpr size_t most_parameters = 32;
constexpr size_t first_size = offsetof(tmsched_policy, summary);  // as of release 1.0.0

struct custom_kind : kind {
  tmsched_policy functions;
  std::vector<parameter> rules;
  std::vector<double*> values;           // for each of those
  std::forward_list<std::string> texts;  // that the rest point to
};

class custom_scheduler final : public scheduler {
 public:
  custom_scheduler(const tmsched_policy& user, unsigned cpus)
      : user_(user), queue_(user.turns != 0 ? user.turns : cpus, {}) {}

 private:
  struct state {
    turnstile::ticket ticket;
    std::unique_ptr<char[]> users;
  };

  static state& of(context& self) { return *static_cast<state*>(self.policy_state); }

  void set_cpu_budget(unsigned cpus) override {
    if (user_.turns == 0) queue_.set_turns(cpus);
  }

  void attach(context& self) override {
    self.policy_state =
        new state{turnstile::ticket(self), std::make_unique<char[]>(user_.state_size)};
  }

  void detach(context& self) override {
    queue_.leave(of(self).ticket);
    if (user_.detach != nullptr) user_.detach(user_.data, of(self).users.get());
    delete &of(self);
  }

  void before_begin(context& self) override {
    const bool queued = user_.before_begin(user_.data, of(self).users.get(), self.site.load()) ==
                        TMSCHED_POLICY_QUEUE;
    show_mode(self, queued ? mode::serializing : mode::open);
    if (queued) queue_.enter(of(self).ticket);
  }

  void after_abort(context& self, const conflict& what) override {
    queue_.leave(of(self).ticket);
    if (user_.after_abort == nullptr) return;
    user_.after_abort(user_.data, of(self).users.get(), what.enemy != nullptr ? what.enemy->id : 0,
                      what.address);
  }

  void after_end(context& self, observe::outcome how) override {
    queue_.leave(of(self).ticket);
    if (user_.after_end == nullptr) return;
    user_.after_end(user_.data, of(self).users.get(), how == observe::outcome::committed);
  }

  const tmsched_policy user_;
  turnstile queue_;
};

scheduler* make_custom(const selection& settings, unsigned cpus) {
  const custom_kind& chosen = settings.chosen<custom_kind>();
  for (size_t i = 0; i < chosen.rules.size(); ++i)
    *chosen.values[i] = settings.number(chosen.rules[i].key);
  return new custom_scheduler(chosen.functions, cpus);
}

bool is_name(const char* text) {
  const std::string_view name = text != nullptr ? text : "";
  return !name.empty() && name.size() <= longest_name &&
         name.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789-") == std::string_view::npos;
}

const char* fault_of_size(const tmsched_policy* policy) {
  if (policy == nullptr) return "the policy is null";
  if (policy->size < first_size) return "size is not sizeof(struct tmsched_policy)";
  const auto* const bytes = reinterpret_cast<const char*>(policy);
  if (policy->size > sizeof *policy &&
      std::any_of(bytes + sizeof *policy, bytes + policy->size, [](char b) { return b != 0; })) {
    return "the policy sets fields that this version of the library does not know";
  }
  return nullptr;
}

const char* fault_of(std::span<const tmsched_policy_parameter> parameters) {
  for (const tmsched_policy_parameter& each : parameters) {
    if (!is_name(each.key)) return "a parameter's key must be 1 to 32 of a-z, 0-9 and '-'";
    const auto has_same_key = [&](const auto& other) { return strcmp(other.key, each.key) == 0; };
    if (std::any_of(parameters.data(), &each, has_same_key)) return "two parameters have one key";
    if (each.value == nullptr) return "a parameter's value is null";
    const double value = *each.value;
    if (!(each.lowest <= value && value <= each.highest) || !std::isfinite(value) ||
        (each.whole != 0 && value != std::floor(value))) {
      return "a parameter's default is not among its values";
    }
  }
  return nullptr;
}

const char* fault_of(const tmsched_policy& policy) {
  if (policy.before_begin == nullptr) return "before_begin is null";
  if (policy.state_size > largest_state) return "state_size is above 1 MiB";
  if (!is_name(policy.name)) return "the name must be 1 to 32 of a-z, 0-9 and '-'";
  if (policy.parameter_count > most_parameters) return "there are over 32 parameters";
  if (policy.parameter_count != 0 && policy.parameters == nullptr) return "parameters is null";
  return fault_of({policy.parameters, policy.parameter_count});
}

std::unique_ptr<custom_kind> kind_for(const tmsched_policy& policy) {
  auto made = std::make_unique<custom_kind>();
  const auto copy_of = [&](std::string text) {
    return made->texts.emplace_front(std::move(text)).c_str();
  };
  made->functions = policy;
  made->name = copy_of(policy.name);
  made->summary = copy_of(policy.summary != nullptr ? policy.summary
                                                    : "registered by the program or a plug-in");
  made->make = make_custom;
  for (const tmsched_policy_parameter& each :
       std::span(policy.parameters, policy.parameter_count)) {
    made->rules.push_back({copy_of(each.key), copy_of(number_text(*each.value)),
                           copy_of(each.help != nullptr ? each.help : ""), each.lowest,
                           each.highest, each.whole != 0});
    made->values.push_back(each.value);
    platform::keep_loaded(each.value);
  }
  made->parameters = made->rules;
  return made;
}

context& caller() {
  if (tmsched_private_running.self == nullptr) {
    fatal("tmsched_policy_skip and tmsched_policy_wait are for the functions of a policy");
  }
  return *tmsched_private_running.self;
}

}  // namespace
}  // namespace tmsched::policy

using namespace tmsched;

int tmsched_policy_register(const tmsched_policy* given) {
  const std::string call = "tmsched_policy_register: ";
  if (const char* fault = policy::fault_of_size(given)) return fail(EINVAL, call + fault);
  tmsched_policy whole{};
  memcpy(&whole, given, std::min<size_t>(given->size, sizeof whole));
  const tmsched_policy* const policy = &whole;
  if (const char* fault = policy::fault_of(whole)) return fail(EINVAL, call + fault);
  platform::keep_loaded(reinterpret_cast<const void*>(policy->before_begin));
  platform::keep_loaded(reinterpret_cast<const void*>(policy->after_abort));
  platform::keep_loaded(reinterpret_cast<const void*>(policy->after_end));
  platform::keep_loaded(reinterpret_cast<const void*>(policy->detach));
  auto added = policy::kind_for(whole);
  const int error = policy::add_kind(*added);
  if (error == -EEXIST) return fail(EEXIST, call + "the name '" + policy->name + "' is taken");
  if (error != 0) return fail(-error, call + "32 policies are registered already");
  static_cast<void>(added.release());  // the table has it now
  return 0;
}

void tmsched_policy_skip(uint64_t commits) {
  policy::caller().skip_policy_for(std::min(commits, UINT64_MAX / 2));
}

int tmsched_policy_wait(int (*ready)(void*), void* argument, uint64_t timeout_ns) {
  const auto is_ready = [&] { return ready != nullptr && ready(argument) != 0; };
  const nanos deadline = after(now(), static_cast<nanos>(std::min<uint64_t>(timeout_ns, never)));
  return wait::until(policy::caller(), {.ready = is_ready, .deadline = deadline}) ? 0 : -ETIMEDOUT;
}

void tmsched_policy_wake(tmsched_id sleeper) { tmsched_wake(sleeper); }
