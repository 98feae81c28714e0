#include "corners/partition.hpp"

#include <algorithm>

namespace toepfun {
namespace {

// Where no panel passes, this many frequencies are kept whole before the next try.
constexpr Index whole_step = 8;

Index times(double factor, Index size) {
  return static_cast<Index>(factor * static_cast<double>(std::max(size, shortest_panel)));
}

// The error falls at least like the size to the power coarse_terms, once it is small.
FrequencyPanel longest_from(FrequencyPanel trial, const PanelTest& excess) {
  while (trial.size >= shortest_panel) {
    const double ratio = excess(trial);
    if (ratio <= 1) return trial;
    const double factor = std::clamp(std::pow(ratio, -0.7 / coarse_terms), 0.5, 0.93);
    trial.size =
        trial.size == shortest_panel ? 0 : std::max(shortest_panel, times(factor, trial.size));
  }
  return {trial.first, whole_step, true};
}

void append(std::vector<FrequencyPanel>& panels, const FrequencyPanel& next) {
  if (next.whole && !panels.empty() && panels.back().whole) {
    panels.back().size += next.size;
  } else {
    panels.push_back(next);
  }
}

// A function may vanish on a long panel and yet couple it to a sharp feature just beyond its end.
void grade(std::vector<FrequencyPanel>& panels, double grading) {
  for (std::size_t count = 0; count != panels.size();) {
    count = panels.size();
    std::vector<FrequencyPanel> finer;
    for (std::size_t p = 0; p < count; ++p) {
      const FrequencyPanel panel = panels[p];
      const Index before = times(grading, panels[(p + count - 1) % count].size);
      const Index after = times(grading, panels[(p + 1) % count].size);
      if (panel.whole || panel.size <= std::min(before, after)) {
        finer.push_back(panel);
        continue;
      }
      const Index part = std::min({before, after, panel.size / 2});
      const Index head = before < after ? part : panel.size - part;
      finer.push_back({panel.first, head});
      finer.push_back({panel.first + head, panel.size - head});
    }
    panels = std::move(finer);
  }
}

}  // namespace

std::vector<FrequencyPanel> partition(Index n, const PanelTest& excess, double grading,
                                      Index order_limit) {
  // Within a quarter of the circle, the waves exp(i theta) themselves are resolved.
  const Index longest = (n + 3) / 4;
  std::vector<FrequencyPanel> panels;
  for (Index first = 0; first < n; first = panels.back().end()) {
    Index size = longest;
    if (first > 0)
      size = std::min(size, times(grading, panels.back().whole ? 0 : panels.back().size));
    if (3 * size > 2 * (n - first)) size = size >= n - first ? n - first : (n - first) / 2;
    FrequencyPanel next = longest_from({first, size}, excess);
    next.size = std::min(next.size, n - first);
    append(panels, next);
    if (order_of(panels) > order_limit) return {};
  }
  grade(panels, grading);
  return order_of(panels) > order_limit ? std::vector<FrequencyPanel>() : panels;
}

Index order_of(const std::vector<FrequencyPanel>& panels) {
  Index order = 0;
  for (const FrequencyPanel& panel : panels) order += panel.order();
  return order;
}

std::size_t panel_with(const std::vector<FrequencyPanel>& panels, Index k) {
  const auto lies_before = [k](const FrequencyPanel& panel) { return panel.end() <= k; };
  return std::partition_point(panels.begin(), panels.end(), lies_before) - panels.begin();
}

}  // namespace toepfun
