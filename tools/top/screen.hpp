// SPDX-License-Identifier: MIT
// The full-screen terminal of `tmsched top`. The destructor puts the terminal's settings back.
#pragma once

#include <termios.h>

#include <csignal>
#include <string>
#include <vector>

#include "libtmsched/platform/clock.hpp"

namespace tmsched::tools {

class screen {
 public:
  // Whether standard input and output are a terminal that can move its cursor.
  static bool available();

  screen();
  ~screen();
  screen(const screen&) = delete;
  screen& operator=(const screen&) = delete;

  size_t height() const;
  // Lines are cut at the right edge. The one at `highlighted` is shown in reverse.
  void draw(const std::vector<std::string>& lines, size_t highlighted) const;

  enum class input { timeout, redraw, quit, threads, up, down, page_up, page_down };
  input wait(nanos deadline);

 private:
  void enter();
  void leave() const;
  input take_signal();
  input take_key();

  termios original_{};
  sigset_t old_mask_{};
  int signals_ = -1;
  std::string typed_;
};

}  // namespace tmsched::tools
