// From the options to A and G = g(tA). Everything here is collective on PETSC_COMM_WORLD.
#pragma once

#include <petscmat.h>

#include <optional>
#include <string>
#include <vector>

#include "cli/command.hpp"
#include "core/shape.hpp"

namespace toepfun::cli {

// The options that read_problem() reads, followed by a command's own.
std::vector<Option> problem_options(const std::vector<Option>& own);

class VectorSource;

// What a command asks of its problem.
struct ProblemRequirements {
  double bytes_per_unknown = 100;  // the least that it can run in, over all ranks
  bool many_scales = false;        // whether -scale may be a list
  // -rhs, and then any others. They are checked against the shape, and may determine it.
  std::vector<const VectorSource*> vectors;
  int copies = 1;              // the vectors needed for each further right-hand side
  bool least_squares = false;  // whether -damp and -row_mask are read
};

struct Problem {
  Handle<Mat> A, G;  // both have read their options; G has the first scale
  Shape shape;
  Index n = 0;
  Index unknowns = 0;  // the number that the mask keeps
  std::string function;
  std::vector<Complex> scales;
  std::optional<double> damping;  // set for least squares
  Handle<Vec> rows;               // those of -row_mask
  Index equations = 0;            // the number of rows that are kept
};

Problem read_problem(const ProblemRequirements& requirements);

// 1 inside the mask and 0 outside, or null if all rows are kept.
Handle<Vec> kept_rows(const Problem& problem);

// As "exp(tA), t = -40i, n = 1024, A real symmetric, 2 ranks".
std::string describe(const Problem& problem);

// Adds n, the grid, matrix, function, scale, products and attempts, so call it after the work.
void add_to_report(const Problem& problem, Report& report);

}  // namespace toepfun::cli
