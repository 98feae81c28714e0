// What the commands share around their work: the solver, plots, timing, progress and statistics.
#pragma once

#include <toepfun.h>

#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "cli/vectors.hpp"
#include "plot/plot.hpp"

namespace toepfun::cli {

struct SolverDeleter {
  void operator()(ToepfunSolver solver) const { (void)ToepfunSolverDestroy(&solver); }
};
using Solver = std::unique_ptr<ToepfunSolverData, SolverDeleter>;

// Collective on G's communicator. The solver has read no options.
Solver create_solver(Mat G);

KSP ksp_of(const Solver& solver);
std::string route_of(const Solver& solver);

// Collective. -plot, checked to be a writable SVG file.
std::optional<std::string> plot_option();

// Collective. Draws the first few vectors, which are called `name`, and any history beside them.
void draw_result(const std::string& path, const Problem& problem, const std::string& route,
                 const char* name, const Vectors& vectors, bool real,
                 const std::optional<History>& history = {});

// Collective. Runs `work` as a stage of -log_view, and gives the seconds of the slowest rank.
double timed(const char* stage, const std::function<void()>& work);

// Shows the count of products with A as progress, followed by `detail`, which must outlive those
// products.
void follow_products(Mat A, std::string& detail);

struct RunStatistics {
  Index iterations = 0;
  double residual = 0;
  double setup_seconds = 0;
  double solve_seconds = 0;
  std::string route;
};

// Collective. Prints the work and its times, and reports them with the problem.
void report_statistics(const Problem& problem, const RunStatistics& statistics, const char* step,
                       Report& report);

// Whether A or g(tA) is real.
bool is_real(Mat matrix);

}  // namespace toepfun::cli
