#include "corners/partition.hpp"

#include <algorithm>

namespace toepfun {
namespace {

// Where no panel passes, this many frequencies are kept whole before the next try.
constexpr Index whole_step = 8;

Index times(double factor, Index size) {
  return static_cast<Index>(factor * static_cast<double>(std::max(size, shortest_panel)));
}

// Shortens the trial panel until it passes. Once the error is small, it falls at least like
// size^coarse_terms, which gives the factor.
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

// Splits panels that are much longer than a neighbour. A function may vanish on a long panel, and
// the correction may still couple that panel to a sharp feature just beyond its end.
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

struct PanelLimits {
  double grading;
  Index longest, order_limit;
};

// Panels for the frequencies from 0 to `length`, each as long as the test and the grading allow.
// `before` is the size of the panel that precedes them. Empty if they exceed the order limit.
std::vector<FrequencyPanel> grow(Index length, Index before, const PanelTest& excess,
                                 PanelLimits how) {
  std::vector<FrequencyPanel> panels;
  for (Index first = 0; first < length; first = panels.back().end()) {
    const Index rest = length - first;
    Index size = std::min(how.longest, times(how.grading, before));
    if (3 * size > 2 * rest) size = size >= rest ? rest : rest / 2;
    FrequencyPanel next = longest_from({first, size}, excess);
    // A sliver at the end would force its neighbours to be short too.
    if (const Index left = rest - next.size; left > 0 && 2 * left < next.size && !next.whole) {
      next = longest_from({first, std::max(rest / 2, shortest_panel)}, excess);
    }
    next.size = std::min(next.size, rest);
    append(panels, next);
    before = next.whole ? 0 : next.size;
    if (order_of(panels) > how.order_limit) return {};
  }
  return panels;
}

// Panels come out shorter when they are laid towards a feature than when they are laid away from
// it. So each run of shrinking panels is laid again, starting from its short end.
std::vector<FrequencyPanel> regrown(const std::vector<FrequencyPanel>& panels,
                                    const PanelTest& excess, PanelLimits how) {
  const auto size_of = [&](std::size_t p) {
    const FrequencyPanel& panel = panels[p % panels.size()];
    return panel.whole ? 0 : panel.size;
  };
  std::vector<FrequencyPanel> result;
  for (std::size_t p = 0, q = 0; p < panels.size(); p = ++q) {
    while (q + 1 < panels.size() && size_of(q + 1) <= size_of(q)) ++q;
    std::vector<FrequencyPanel> run(&panels[p], &panels[q] + 1), other;
    const auto mirrored = [end = panels[q].end()](FrequencyPanel panel) {
      panel.first = end - panel.end();
      return panel;
    };
    if (size_of(p) > 8 * size_of(q) && run.size() > 2) {
      other = grow(
          panels[q].end() - panels[p].first, size_of(q + 1),
          [&](const FrequencyPanel& panel) { return excess(mirrored(panel)); }, how);
    }
    if (!other.empty()) {
      run.resize(other.size());
      std::transform(other.rbegin(), other.rend(), run.begin(), mirrored);
    }
    for (const FrequencyPanel& panel : run) append(result, panel);
  }
  return result;
}

}  // namespace

std::vector<FrequencyPanel> partition(Index n, const PanelTest& excess, double grading,
                                      Index order_limit) {
  // No panel exceeds a quarter of the circle, so that its polynomials resolve exp(i theta) itself.
  const PanelLimits how{grading, (n + 3) / 4, order_limit + order_limit / 4};
  std::vector<FrequencyPanel> panels = grow(n, n, excess, how),
                              other = regrown(panels, excess, how);
  grade(panels, grading);
  grade(other, grading);
  if (order_of(other) < order_of(panels)) panels = std::move(other);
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
