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

#include "libtmsched/platform/clock.hpp"
#include "libtmsched/platform/function_ref.hpp"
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
    for (const int signal : {SIGINT, SIGTERM, SIGHUP}) {
      struct sigaction action {};
      sigaction(signal, nullptr, &action);
      if (action.sa_handler != SIG_IGN) sigaddset(&held_, signal);
    }
  }
  sigprocmask(SIG_BLOCK, &held_, &old_mask_);
}

held_signals::~held_signals() {
  std::signal(SIGCHLD, old_child_handler_);
  sigprocmask(SIG_SETMASK, &old_mask_, nullptr);
}

outcome held_signals::run_captured(const invocation& what, double timeout) {
  const capture output;
  const capture errors;
  child program(*this, what, [&] {
    setpgid(0, 0);
    dup2(open("/dev/null", O_RDONLY | O_CLOEXEC), STDIN_FILENO);
    dup2(output.descriptor, STDOUT_FILENO);
    dup2(errors.descriptor, STDERR_FILENO);
  });
  const nanos deadline = program.started + static_cast<nanos>(timeout * second);
  while (!program.ended() && !program.result.timed_out && interruption_ == 0) {
    const nanos left = std::clamp<nanos>(deadline - now(), 0, second);
    const timespec limit{left / second, left % second};
    const int signal = sigtimedwait(&held_, nullptr, &limit);
    if (signal > 0 && signal != SIGCHLD) interruption_ = signal;
    program.result.timed_out = left == 0;
  }
  kill(-program.id, SIGKILL);
  program.reap();
  program.result.output = output.tail();
  program.result.errors = errors.tail();
  return program.result;
}

outcome held_signals::run_attached(const invocation& what) {
  child program(*this, what, [] {});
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
