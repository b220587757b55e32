#include "tests/benchmark/page.h"

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <sstream>
#include <stdexcept>

#include <absl/strings/str_split.h>
#include <fmt/core.h>

namespace interlock::benchmark {
namespace {

constexpr std::string_view kRatiosHead = "| Interlock's speed over that of |";

// The plot's layout, in pixels.
constexpr int kPlotWidth = 760;
constexpr int kBarsLeft = 390;
constexpr int kBarsWidth = 320;
constexpr int kBarsTop = 40;
constexpr int kBarPitch = 28;
constexpr int kAxisHeight = 50;

enum FigureCell { kLabelCell = 1, kMedianCell, kRangeCell, kSourceCell };

// The cells keep their spaces. A row's outer bars give it an empty one at either end.
std::vector<std::string> CellsOf(const std::string& line) { return absl::StrSplit(line, '|'); }

struct RatioBar {
  std::string label;
  double median = 0;
  double least = 0;
  double most = 0;
};

std::vector<RatioBar> RatioBarsOf(const std::string& page) {
  const size_t head = page.find(kRatiosHead);
  if (head == std::string::npos)
    throw std::runtime_error(fmt::format("the page has no table that starts {}", kRatiosHead));
  std::istringstream table(page.substr(head));
  std::string line;
  for (int skipped = 0; skipped < 2; ++skipped) std::getline(table, line);
  std::vector<RatioBar> bars;
  while (std::getline(table, line) && !line.empty()) {
    const std::vector<std::string> cells = CellsOf(line);
    RatioBar& bar = bars.emplace_back(RatioBar{.label = cells.at(kLabelCell)});
    std::istringstream numbers(cells.at(kMedianCell) + cells.at(kRangeCell));
    std::string to;
    if (!(numbers >> bar.median >> bar.least >> to >> bar.most) ||
        bar.label.find_first_of("<&") != std::string::npos)
      throw std::runtime_error("this row needs a plain label, a median and a range: " + line);
  }
  return bars;
}

std::string SvgText(double x, int y, std::string_view anchor, std::string_view text) {
  return fmt::format("<text x='{:.0f}' y='{}' text-anchor='{}'>{}</text>\n", x, y, anchor, text);
}

}  // namespace

std::string WithFigures(const std::string& page, std::string_view benchmark,
                        const std::vector<Figure>& figures) {
  const std::string mark = fmt::format(" `{}` <!-- ", benchmark);
  std::string updated;
  std::istringstream lines(page);
  for (std::string line; std::getline(lines, line); updated += line + "\n") {
    const std::vector<std::string> cells = CellsOf(line);
    if (cells.size() <= kSourceCell || !cells[kSourceCell].starts_with(mark)) continue;
    const auto figure = std::find_if(figures.begin(), figures.end(), [&](const Figure& one) {
      return cells[kSourceCell] == mark + one.what + " --> ";
    });
    if (figure == figures.end()) {
      fmt::print(stderr, "  warning: this figure was not reported, so its row stays: {}\n", line);
    } else {
      line = fmt::format("|{}| {} | {} |{}|", cells[kLabelCell], figure->median, figure->range,
                         cells[kSourceCell]);
    }
  }
  return updated;
}

std::string PlotOfRatios(const std::string& page) {
  const std::vector<RatioBar> bars = RatioBarsOf(page);
  int last_tick = 1;
  for (const RatioBar& bar : bars)
    last_tick = std::max(last_tick, static_cast<int>(std::ceil(bar.most)));
  const auto x_of = [&](double ratio) { return kBarsLeft + kBarsWidth * ratio / last_tick; };
  const int bottom = kBarsTop + kBarPitch * static_cast<int>(bars.size());

  // The white ground keeps the text readable on a dark page.
  std::string svg = fmt::format(
      "<svg xmlns='http://www.w3.org/2000/svg' width='{}' height='{}' font-family='sans-serif' "
      "font-size='13'>\n<rect width='100%' height='100%' fill='white'/>\n",
      kPlotWidth, bottom + kAxisHeight);
  svg += SvgText(kPlotWidth / 2.0, kBarsTop - 16, "middle",
                 "Interlock's speed over that of other programs: median and range");
  for (int tick = 0; tick <= last_tick; ++tick) {
    svg += fmt::format("<path d='M{:.0f} {}V{}' stroke='{}'/>\n", x_of(tick), kBarsTop, bottom,
                       tick == 1 ? "#555" : "#ddd");
    svg += SvgText(x_of(tick), bottom + 16, "middle", std::to_string(tick));
  }
  svg += SvgText(kBarsLeft + kBarsWidth / 2.0, bottom + 36, "middle",
                 "Above 1, Interlock is the faster");
  int middle = kBarsTop + kBarPitch / 2;
  for (const RatioBar& bar : bars) {
    svg += SvgText(kBarsLeft - 10, middle + 4, "end", bar.label);
    svg += fmt::format("<path d='M{} {}H{:.0f}' stroke='{}' stroke-width='16'/>\n", kBarsLeft,
                       middle, x_of(bar.median), bar.median >= 1 ? "#6fa8dc" : "#f0b36b");
    svg += fmt::format("<path d='M{:.0f} {}H{:.0f}' stroke='black'/>\n", x_of(bar.least), middle,
                       x_of(bar.most));
    svg += SvgText(kPlotWidth - 10, middle + 4, "end", fmt::format("{:.2f}", bar.median));
    middle += kBarPitch;
  }
  return svg + "</svg>\n";
}

}  // namespace interlock::benchmark
