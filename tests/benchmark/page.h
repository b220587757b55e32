// The figures of the README and the manual, and the plot of them.
//
// A page chooses its own figures and labels. Each is a row of a Markdown table, whose last cell
// names the benchmark and, in a comment, the text that the benchmark passes to Report:
//
//   | Label | Median | Range | `commits` <!-- 1 client: transactions a second --> |
//
// The plot is drawn from the page's rows alone, so the two always agree.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "tests/benchmark/figures.h"

namespace interlock::benchmark {

// Returns the page with new numbers in one benchmark's rows. A row whose figure is not among those
// given stays as it is, with a warning, since a benchmark leaves out the peers that it cannot run.
std::string WithFigures(const std::string& page, std::string_view benchmark,
                        const std::vector<Figure>& figures);

// Returns an SVG image with a bar for each row of the page's table of ratios.
std::string PlotOfRatios(const std::string& page);

}  // namespace interlock::benchmark
