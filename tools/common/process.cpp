// SPDX-License-Identifier: MIT
#include "tools/common/process.hpp"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <system_error>

#include "libtmsched/platform/clock.hpp"
#include "libtmsched/platform/function_ref.hpp"
#include "tools/common/descendants.hpp"
#include "tools/common/files.hpp"

namespace tmsched::tools {
namespace {

// A file in memory. Unlike a pipe, it needs no reader that would compete with a benchmark.
class capture {
 public:
  capture() : descriptor(memfd_create("tmsched", MFD_CLOEXEC)) {
    if (descriptor < 0) throw_errno("cannot capture a program's output");
  }
  ~capture() { close(descriptor); }
  capture(const capture&) = delete;
  capture& operator=(const capture&) = delete;

  std::string tail() const {
    const off_t end = lseek(descriptor, 0, SEEK_END);
    const off_t size = std::clamp<off_t>(end, 0, 1 << 20);
    std::string text(size, '\0');
    text.resize(std::max<ssize_t>(pread(descriptor, text.data(), size, end - size), 0));
    return text;
  }

  const int descriptor;
};

// Memory in which a child says how a program ended.
struct shared_ending {
  shared_ending() {
    void* const page =
        mmap(nullptr, sizeof(ending), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (page == MAP_FAILED) throw_errno("cannot start a program");
    value = new (page) ending{.signal = SIGKILL};  // a child that is killed takes the program along
  }
  ~shared_ending() { munmap(value, sizeof(ending)); }
  shared_ending(const shared_ending&) = delete;
  shared_ending& operator=(const shared_ending&) = delete;

  ending* value;
};

double seconds_of(const timeval& time) {
  return static_cast<double>(time.tv_sec) + static_cast<double>(time.tv_usec) / 1e6;
}

void execute(const invocation& what) {
  for (const auto& [name, value] : what.environment) setenv(name.c_str(), value.c_str(), 1);
  std::vector<char*> words;
  for (const std::string& word : what.words) words.push_back(const_cast<char*>(word.c_str()));
  words.push_back(nullptr);
  execvp(words[0], words.data());
}

// Takes a signal's default action now, though it is blocked.
void suffer(int signal) {
  sigset_t only;
  sigemptyset(&only);
  sigaddset(&only, signal);
  raise(signal);
  sigprocmask(SIG_UNBLOCK, &only, nullptr);
  sigprocmask(SIG_BLOCK, &only, nullptr);
}

// Faults are left out, and so are SIGPIPE and SIGXFSZ, which come with a failed write.
std::vector<int> terminating_signals() {
  std::vector<int> signals{SIGHUP,  SIGINT,    SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2,  SIGALRM,
                           SIGXCPU, SIGVTALRM, SIGPROF, SIGIO,   SIGPWR,  SIGSTKFLT};
  for (int signal = SIGRTMIN; signal <= SIGRTMAX; ++signal) signals.push_back(signal);
  return signals;
}

// Reaps the adopted processes that have ended, up to the program if that has ended too.
void reap_orphans(pid_t program) {
  for (;;) {
    siginfo_t info{};
    waitid(P_ALL, 0, &info, WEXITED | WNOHANG | WNOWAIT);
    if (info.si_pid == 0 || info.si_pid == program) return;
    waitpid(info.si_pid, nullptr, 0);
  }
}

}  // namespace

class held_signals::child {
 public:
  child(const held_signals& parent, const invocation& what, function_ref<void> prepare) {
    int report[2];
    if (pipe2(report, O_CLOEXEC) != 0) throw_errno("cannot start " + what.words[0]);
    const pid_t parent_id = getpid();
    id = fork();
    if (id < 0) throw_errno("cannot start " + what.words[0]);
    if (id == 0) {
      prctl(PR_SET_PDEATHSIG, SIGKILL);
      if (getppid() != parent_id) _exit(1);
      prepare();
      std::signal(SIGCHLD, parent.old_child_handler_);
      sigprocmask(SIG_SETMASK, &parent.old_mask_, nullptr);
      execute(what);
      const int cause = errno;
      _exit(write(report[1], &cause, sizeof cause) > 0 ? 127 : 126);
    }
    close(report[1]);
    if (read(report[0], &result.start_error, sizeof result.start_error) < 0) result.start_error = 0;
    close(report[0]);
  }

  // It keeps its id until it is reaped.
  bool ended() const {
    siginfo_t info{};
    return waitid(P_PID, id, &info, WEXITED | WNOHANG | WNOWAIT) != 0 || info.si_pid != 0;
  }

  void reap() {
    int status = 0;
    rusage usage{};
    wait4(id, &status, 0, &usage);
    result.seconds = static_cast<double>(now() - started) / second;
    result.cpu_seconds = seconds_of(usage.ru_utime) + seconds_of(usage.ru_stime);
    result.peak_bytes = static_cast<double>(usage.ru_maxrss) * 1024;
    result.exit_code = WIFEXITED(status) ? WEXITSTATUS(status) : 0;
    result.signal = WIFSIGNALED(status) ? WTERMSIG(status) : 0;
  }

  const nanos started = now();
  pid_t id;
  outcome result;
};

held_signals::held_signals(which kind) : old_child_handler_(std::signal(SIGCHLD, SIG_DFL)) {
  if (kind == all) {
    sigfillset(&held_);
  } else {
    sigemptyset(&held_);
    sigaddset(&held_, SIGCHLD);
    sigset_t blocked;
    sigprocmask(SIG_BLOCK, nullptr, &blocked);
    for (const int signal : terminating_signals()) {
      struct sigaction action {};
      sigaction(signal, nullptr, &action);
      if (action.sa_handler != SIG_IGN && sigismember(&blocked, signal) == 0) {
        sigaddset(&held_, signal);
      }
    }
  }
  sigprocmask(SIG_BLOCK, &held_, &old_mask_);
}

held_signals::~held_signals() {
  std::signal(SIGCHLD, old_child_handler_);
  sigprocmask(SIG_SETMASK, &old_mask_, nullptr);
}

void held_signals::take_pending() {
  const timespec at_once{};
  for (int signal = 0; (signal = sigtimedwait(&held_, nullptr, &at_once)) > 0;) {
    if (signal != SIGCHLD && interruption_ == 0) interruption_ = signal;
  }
}

// The keeper is a process between the caller and the program. It adopts the program's orphans and
// no others, and is still there to end them after a SIGKILL to the caller, by id, group or name.
// Any signal from the caller ends the run; one from elsewhere was meant for the caller.
ending held_signals::keep(const invocation& what, double timeout, pid_t caller, int output,
                          int errors) const {
  sigset_t every;
  sigfillset(&every);
  sigprocmask(SIG_BLOCK, &every, nullptr);
  setpgid(0, 0);
  prctl(PR_SET_NAME, "bench-keeper");
  prctl(PR_SET_PDEATHSIG, SIGTERM);
  adopt_orphans();
  child program(*this, what, [&] {
    setpgid(0, 0);
    dup2(open("/dev/null", O_RDONLY | O_CLOEXEC), STDIN_FILENO);
    dup2(output, STDOUT_FILENO);
    dup2(errors, STDERR_FILENO);
  });
  const nanos deadline = program.started + static_cast<nanos>(timeout * second);
  while (!program.ended() && !program.result.timed_out && getppid() == caller) {
    reap_orphans(program.id);
    const nanos left = std::clamp<nanos>(deadline - now(), 0, second);
    const timespec limit{left / second, left % second};
    siginfo_t info{};
    const int signal = sigtimedwait(&every, &info, &limit);
    if (signal > 0 && signal != SIGCHLD) {
      if (info.si_pid == caller || getppid() != caller) break;
      kill(caller, signal);
    }
    program.result.timed_out = left == 0;
  }
  kill(-program.id, SIGKILL);
  kill(program.id, SIGKILL);  // it may have joined another group
  program.reap();
  end_descendants();
  return program.result;
}

outcome held_signals::run_captured(const invocation& what, double timeout) {
  const capture output;
  const capture errors;
  const shared_ending verdict;
  const pid_t caller = getpid();
  const pid_t keeper = fork();
  if (keeper < 0) throw_errno("cannot start " + what.words[0]);
  if (keeper == 0) {
    ending& end = *verdict.value;
    try {
      end = keep(what, timeout, caller, output.descriptor, errors.descriptor);
    } catch (const std::system_error& error) {
      end = {.start_error = error.code().value()};
    } catch (const std::bad_alloc&) {
      end = {.start_error = ENOMEM};
    }
    _exit(0);
  }
  while (waitpid(keeper, nullptr, WNOHANG) == 0) {
    const timespec limit{1, 0};
    const int signal = sigtimedwait(&held_, nullptr, &limit);
    if (signal > 0 && signal != SIGCHLD && interruption_ == 0) interruption_ = signal;
    // Again each time, since a SIGTERM from elsewhere that is still pending swallows this one.
    if (interruption_ != 0) kill(keeper, SIGTERM);
  }
  return {*verdict.value, output.tail(), errors.tail()};
}

outcome held_signals::run_attached(const invocation& what) {
  // systemd says by these for which process its other variables are meant.
  child program(*this, what, [] {
    for (const char* const name : {"LISTEN_PID", "WATCHDOG_PID"}) {
      const char* const value = getenv(name);
      if (value != nullptr && value == std::to_string(getppid()))
        setenv(name, std::to_string(getpid()).c_str(), 1);
    }
  });
  // Whoever is at the other end of a pipe must see it close when the program closes it.
  if (const int nothing = open("/dev/null", O_RDWR | O_CLOEXEC); nothing > STDERR_FILENO) {
    dup2(nothing, STDIN_FILENO);
    dup2(nothing, STDOUT_FILENO);
    close(nothing);
  }
  while (!program.ended()) {
    siginfo_t info{};
    const int signal = sigwaitinfo(&held_, &info);
    if (signal <= 0 || signal == SIGCHLD) continue;
    // A terminal signals the whole group, except that only a session's leader hears of a hang-up.
    const bool has_it = info.si_code == SI_KERNEL && signal != SIGALRM &&
                        (signal != SIGHUP || getsid(0) != getpid());
    if (!has_it && info.si_pid != program.id) kill(program.id, signal);
    if (signal == SIGTSTP || signal == SIGTTIN || signal == SIGTTOU) suffer(signal);
  }
  program.reap();
  return program.result;
}

int become(const invocation& what) {
  execute(what);
  return errno;
}

std::string outcome::failure() const {
  if (start_error != 0) return std::string("could not start: ") + strerror(start_error);
  if (timed_out) return "did not end in time";
  if (signal != 0) return std::string("ended by a signal: ") + strsignal(signal);
  return "exited with code " + std::to_string(exit_code);
}

outcome run_captured(const invocation& what, double timeout) {
  held_signals held(held_signals::terminating);
  outcome result = held.run_captured(what, timeout);
  if (held.interruption() != 0) die_by(held.interruption());
  return result;
}

void die_by(int signal) {
  fflush(nullptr);
  prctl(PR_SET_DUMPABLE, 0);
  std::signal(signal, SIG_DFL);
  suffer(signal);
  _exit(128 + signal);
}

}  // namespace tmsched::tools
