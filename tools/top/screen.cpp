// SPDX-License-Identifier: MIT
#include "tools/top/screen.hpp"

#include <poll.h>
#include <sys/ioctl.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include <algorithm>
#include <cstdio>
#include <cstdlib>

#include "tools/common/files.hpp"

namespace tmsched::tools {
namespace {

void send(const std::string& bytes) {
  fputs(bytes.c_str(), stdout);
  fflush(stdout);
}

winsize window() {
  winsize size{};
  ioctl(STDOUT_FILENO, TIOCGWINSZ, &size);
  if (size.ws_row == 0 || size.ws_col == 0) size = {24, 80, 0, 0};  // as on a serial line
  return size;
}

std::string fitted(const std::string& line, size_t columns) {
  size_t end = 0;
  for (size_t used = 0; end < line.size(); ++end) {
    if ((line[end] & 0xC0) != 0x80 && ++used > columns) break;
  }
  return line.substr(0, end);
}

}  // namespace

bool screen::available() {
  const char* const type = getenv("TERM");
  return isatty(STDIN_FILENO) != 0 && isatty(STDOUT_FILENO) != 0 && type != nullptr &&
         *type != '\0' && std::string_view(type) != "dumb";
}

// Signals come through a descriptor, so that each can leave the terminal as it was.
screen::screen() {
  sigset_t taken;
  sigemptyset(&taken);
  for (const int each : {SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGTSTP, SIGWINCH}) {
    sigaddset(&taken, each);
  }
  signals_ = signalfd(-1, &taken, SFD_CLOEXEC);
  if (signals_ < 0) throw_errno("cannot watch for signals");
  sigprocmask(SIG_BLOCK, &taken, &old_mask_);
  enter();
}

screen::~screen() {
  leave();
  close(signals_);
  sigprocmask(SIG_SETMASK, &old_mask_, nullptr);
}

// The other screen, no cursor, no wrapping.
void screen::enter() {
  tcgetattr(STDIN_FILENO, &original_);
  termios keys = original_;
  keys.c_lflag &= ~static_cast<tcflag_t>(ICANON | ECHO);
  keys.c_cc[VMIN] = 1;
  keys.c_cc[VTIME] = 0;
  tcsetattr(STDIN_FILENO, TCSANOW, &keys);
  send("\033[?1049h\033[?25l\033[?7l");
}

void screen::leave() const {
  send("\033[?7h\033[?25h\033[?1049l");
  tcsetattr(STDIN_FILENO, TCSANOW, &original_);
}

size_t screen::height() const { return window().ws_row; }

void screen::draw(const std::vector<std::string>& lines, size_t highlighted) const {
  const winsize size = window();
  std::string frame = "\033[H";
  for (size_t row = 0; row < size.ws_row; ++row) {
    const std::string line = row < lines.size() ? fitted(lines[row], size.ws_col) : "";
    frame += row == 0 ? "\033[K" : "\r\n\033[K";
    frame += row == highlighted ? "\033[7m" + line + "\033[m" : line;
  }
  send(frame);
}

screen::input screen::wait(nanos deadline) {
  if (!typed_.empty()) return take_key();
  pollfd watched[] = {{signals_, POLLIN, 0}, {STDIN_FILENO, POLLIN, 0}};
  const nanos left = std::max<nanos>(deadline - now(), 0);
  const timespec limit{left / second, left % second};
  const int ready = ppoll(watched, std::size(watched), &limit, nullptr);
  if (ready <= 0) return ready == 0 ? input::timeout : input::redraw;
  if (watched[0].revents != 0) return take_signal();

  char bytes[256];
  const ssize_t length = read(STDIN_FILENO, bytes, sizeof bytes);
  if (length <= 0) return input::quit;  // the terminal has gone
  typed_.assign(bytes, static_cast<size_t>(length));
  return take_key();
}

screen::input screen::take_signal() {
  signalfd_siginfo signal{};
  if (read(signals_, &signal, sizeof signal) < 0 || signal.ssi_signo == SIGWINCH) {
    return input::redraw;
  }
  if (signal.ssi_signo != SIGTSTP) return input::quit;
  leave();
  raise(SIGSTOP);
  enter();
  return input::redraw;
}

screen::input screen::take_key() {
  static constexpr std::pair<std::string_view, input> keys[] = {
      {"q", input::quit},
      {"\004", input::quit},
      {"t", input::threads},
      {"k", input::up},
      {"\033[A", input::up},
      {"\033OA", input::up},
      {"j", input::down},
      {"\033[B", input::down},
      {"\033OB", input::down},
      {"\033[5~", input::page_up},
      {"\033[6~", input::page_down},
      {" ", input::page_down},
  };
  for (const auto& [bytes, meaning] : keys) {
    if (!typed_.starts_with(bytes)) continue;
    typed_.erase(0, bytes.size());
    return meaning;
  }
  typed_.erase(0, 1);
  return input::redraw;
}

}  // namespace tmsched::tools
