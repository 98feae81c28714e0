// The runs behind one row of the paper's tables, and behind one figure. Each uses only the calling
// rank: at these sizes a product is quicker than a message.
#pragma once

#include <string>

#include "cli/command.hpp"
#include "cli/paper/table.hpp"
#include "core/types.hpp"

namespace toepfun::cli::paper {

struct Count {
  Index iterations = 0;
  bool converged = false;
  double residual = 0;  // the true relative one, where the iteration stopped
};

struct Counts {
  Count paper_rule, true_residual, unpreconditioned;
  Index products = 0;
};

// `cap` bounds the unpreconditioned iteration; 0 leaves it out.
Counts run_row(const Example& example, const std::string& ksp_type, int n, Index seed, Index cap);

// The SVG document.
std::string draw_figure(const Example& example);

}  // namespace toepfun::cli::paper
