// SPDX-License-Identifier: MIT
#include "tools/bench/plot.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <set>

namespace tmsched::tools {
namespace {

constexpr double left = 58, right = 362, top = 30, bottom = 210;

// Okabe and Ito's colours, which stay apart for colour-blind readers; then the same with dashes.
std::string stroke(size_t index) {
  constexpr const char* colours[] = {"#0072b2", "#d55e00", "#009e73", "#cc79a7",
                                     "#e69f00", "#56b4e9", "#888888"};
  constexpr const char* dashes[] = {"none", "7 3", "2 3", "9 3 2 3"};
  return fmt::format(R"(stroke="{0}" fill="{0}" stroke-width="2" stroke-dasharray="{1}")",
                     colours[index % std::size(colours)],
                     dashes[index / std::size(colours) % std::size(dashes)]);
}

// Threads run on a logarithmic scale. The figure runs from zero to a round number, unless that
// would press most lines flat: it is then logarithmic too, and anything below its range, such as
// zero, lies on the axis, whose label says so.
class axes {
 public:
  axes(const std::set<unsigned>& threads, double lowest, double highest)
      : first_(position(*threads.begin())), last_(position(*threads.rbegin())) {
    highest = highest > 1e-300 ? std::min(highest, 1e300) : 1;
    if (highest > widest_linear_range * lowest) {
      const double last_power = std::ceil(std::log10(highest));
      steps = static_cast<int>(std::min(last_power - std::floor(std::log10(lowest)), most_decades));
      floor_ = std::pow(10, last_power - steps);
      return;
    }
    const double power = std::pow(10, std::floor(std::log10(highest / 5)));
    for (const double factor : {10, 5, 2, 1}) {
      if (highest <= 5 * factor * power) step_ = factor * power;
    }
    steps = static_cast<int>(std::ceil(highest / step_));
  }

  bool is_logarithmic() const { return floor_ > 0; }
  double tick(int number) const {
    return is_logarithmic() ? floor_ * std::pow(10, number) : number * step_;
  }

  double x(unsigned threads) const {
    const double part = last_ > first_ ? (position(threads) - first_) / (last_ - first_) : 0.5;
    return left + 10 + part * (right - left - 20);
  }
  double y(double value) const {
    const double ticks =
        is_logarithmic() ? std::log10(std::max(value / floor_, 1.0)) : value / step_;
    return bottom - ticks / steps * (bottom - top);
  }

  int steps;

 private:
  static double position(unsigned threads) { return std::log2(std::max(threads, 1U)); }

  static constexpr double widest_linear_range = 30, most_decades = 8;

  double first_, last_;
  double step_ = 1, floor_ = 0;
};

std::string label(double x, double y, const char* anchor, const std::string& text) {
  return fmt::format(R"(<text x="{:.1f}" y="{:.1f}" text-anchor="{}">{}</text>)", x, y, anchor,
                     markup(text));
}

std::string grid(const axes& scale, const std::set<unsigned>& threads, const char* unit) {
  std::string svg;
  for (int i = 0; i <= scale.steps; ++i) {
    const double y = scale.y(scale.tick(i));
    svg += fmt::format(R"(<path d="M{} {:.1f}H{}" stroke="#888" opacity=".3"/>)", left, y, right);
    const std::string bound = i == 0 && scale.is_logarithmic() ? "≤" : "";
    svg += label(left - 6, y + 4, "end", bound + scaled(scale.tick(i), unit));
  }
  double taken = 0;
  for (const unsigned count : threads) {
    if (count == 0 || scale.x(count) < taken + 22) continue;
    taken = scale.x(count);
    svg += label(taken, bottom + 17, "middle", std::to_string(count));
  }
  return taken > 0 ? svg + label((left + right) / 2, bottom + 34, "middle", "threads") : svg;
}

std::string curve(const axes& scale, const line& which, const char* unit) {
  std::string path;
  std::string marks;
  for (const auto& [threads, value] : which.points) {
    const double x = scale.x(threads);
    path += fmt::format("{}{:.1f} {:.1f}", path.empty() ? 'M' : 'L', x, scale.y(value.median));
    marks += fmt::format(
        R"(<path d="M{0:.1f} {1:.1f}V{2:.1f}" opacity=".45"/><circle cx="{0:.1f}" cy="{3:.1f}" )"
        R"(r="3.5" stroke="none"><title>{4}: {5}</title></circle>)",
        x, scale.y(value.least), scale.y(value.most), scale.y(value.median), markup(which.name),
        scaled(value.median, unit));
  }
  return fmt::format(R"(<path d="{}" fill="none"/>{})", path, marks);
}

// The elements inside the svg element; none without lines.
std::string drawing(const std::string& title, const char* unit, const std::vector<line>& lines) {
  std::set<unsigned> threads;
  double highest = 0, lowest_median = HUGE_VAL;
  for (const line& each : lines) {
    for (const auto& [count, value] : each.points) {
      threads.insert(count);
      highest = std::max(highest, value.most);
      if (value.median > 0) lowest_median = std::min(lowest_median, value.median);
    }
  }
  if (threads.empty()) return "";
  const axes scale(threads, lowest_median, highest);
  std::string svg =
      fmt::format(R"(<text x="{}" y="16" font-weight="bold">{}{}</text>{})", left, markup(title),
                  scale.is_logarithmic() ? " (log scale)" : "", grid(scale, threads, unit));
  for (const line& each : lines) {
    svg += fmt::format("\n<g {}>{}</g>", stroke(each.look), curve(scale, each, unit));
  }
  return svg;
}

}  // namespace

std::string plot(const std::string& title, const char* unit, const std::vector<line>& lines) {
  if (lines.empty()) return "";
  return fmt::format(
             R"(<svg viewBox="0 0 370 250" role="img" aria-label="{}" font-size="12" fill="currentColor">{}</svg>)",
             markup(title), drawing(title, unit, lines)) +
         '\n';
}

std::string plot_file(const std::string& subject, const std::string& title, const char* unit,
                      const std::vector<line>& lines) {
  constexpr size_t line_height = 15;
  std::string captions;
  size_t y = 250;
  for (const line& each : lines) {
    y += line_height;
    captions += fmt::format(R"(<path d="M{} {}h28" {}/>)", left, y - 4, stroke(each.look)) +
                label(left + 34, static_cast<double>(y), "start", each.name);
  }
  return fmt::format(
             R"(<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 -18 370 {}" font-family="sans-serif" font-size="12">{}{}{}</svg>)",
             y + 28, label(left, -2, "start", subject), drawing(title, unit, lines), captions) +
         '\n';
}

std::string legend(const std::vector<line>& lines) {
  std::string html = "<ul class=\"legend\">";
  for (const line& each : lines) {
    html += fmt::format(R"(<li><svg width="28" height="10"><path d="M0 5H28" {}/></svg> {}</li>)",
                        stroke(each.look), markup(each.name));
  }
  return html + "</ul>\n";
}

std::string markup(std::string_view text) {
  std::string safe;
  for (const char letter : printable(text)) {
    if (std::string_view("<>&\"'").find(letter) == std::string_view::npos) {
      safe += letter;
    } else {
      safe += fmt::format("&#{};", static_cast<int>(letter));
    }
  }
  return safe;
}

}  // namespace tmsched::tools
