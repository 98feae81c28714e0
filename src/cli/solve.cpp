// The command solve: x with g(tA) x = b.
#include <toepfun.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "cli/console.hpp"
#include "cli/option_check.hpp"
#include "cli/options.hpp"
#include "cli/resume.hpp"
#include "cli/stopping.hpp"
#include "cli/vectors.hpp"
#include "cli/work.hpp"
#include "core/parallel.hpp"
#include "core/text.hpp"
#include "io/output_file.hpp"
#include "io/vector_file.hpp"

namespace toepfun::cli {
namespace {

constexpr double bytes_to_solve = 200;  // at least, for each unknown

// How the solve of one right-hand side ended.
struct ColumnResult {
  Outcome outcome = {TOEPFUN_NOT_RUN, ""};
  double residual = std::nan(""), backward_error = std::nan("");
  Index iterations = 0;
  std::vector<double> history;
  double error = 0, condition = std::nan("");  // estimates for x and for the matrix
  std::string warning;
};

// What the progress line says after the count of products.
struct Progress {
  ToepfunSolver solver = nullptr;
  std::string column, detail;
};

PetscErrorCode note_iteration(KSP, PetscInt, PetscReal, void* context) {
  return guard([&] {
    if (!progress_is_visible()) return;
    Progress& progress = *static_cast<Progress*>(context);
    const PetscReal* history = nullptr;
    PetscInt count = 0;
    check(ToepfunSolverGetHistory(progress.solver, &history, &count));
    if (count == 0) return;
    progress.detail = progress.column + format(", iteration %d, residual %.1e",
                                               static_cast<int>(count - 1), history[count - 1]);
  });
}

Solver solver_for(const Problem& problem) {
  if (!problem.damping) return create_solver(problem.G);
  ToepfunSolver solver = nullptr;
  check(ToepfunSolverCreateLeastSquares(problem.A, problem.rows, *problem.damping, &solver));
  return Solver(solver);
}

Vectors starting_vectors(std::optional<VectorSource>& guess, const Resumption& resumption,
                         const Vectors& b, const Problem& problem) {
  Vectors x = guess ? guess->take(problem) : resumption.iterate();
  if (x.size() > 1 && x.size() != b.size()) {
    throw InputError(
        format("-guess has %zu columns and -rhs has %zu: give one guess, or one for "
               "each right-hand side",
               x.size(), b.size()));
  }
  while (x.size() < b.size()) {
    x.push_back(vec_like(b[0]));
    if (guess) check(VecCopy(x[0], x.back()));
  }
  return x;
}

ColumnResult solve_column(const Solver& solver, Vec b, Vec x) {
  check(ToepfunSolverSolve(solver.get(), b, x));
  ColumnResult column;
  PetscInt iterations = 0;
  const char* message = nullptr;
  check(ToepfunSolverGetOutcome(solver.get(), &column.outcome.reason, &column.residual, &iterations,
                                &message));
  column.iterations = iterations;
  if (column.outcome.reason != TOEPFUN_CONVERGED) column.outcome.message = message;
  check(ToepfunSolverEstimateBackwardError(solver.get(), &column.backward_error));
  if (column.outcome.reason == TOEPFUN_CONVERGED ||
      column.outcome.reason == TOEPFUN_DIVERGED_ILL_CONDITIONED) {
    check(ToepfunSolverEstimateAccuracy(solver.get(), &column.error, &column.condition, &message));
    column.warning = message;
  }
  const PetscReal* history = nullptr;
  PetscInt count = 0;
  check(ToepfunSolverGetHistory(solver.get(), &history, &count));
  column.history.assign(history, history + count);
  return column;
}

// Continues after a column that ran out of iterations or was ill-conditioned, so that the partial
// result improves in every column.
Outcome solve_columns(const Solver& solver, const Vectors& b, const Vectors& x, Progress& progress,
                      std::vector<ColumnResult>& columns) {
  Outcome outcome;
  for (std::size_t j = 0; j < b.size(); ++j) {
    const std::string name = format("column %zu of %zu", j + 1, b.size());
    progress.detail = progress.column = b.size() > 1 ? ", " + name : "";
    columns[j] = solve_column(solver, b[j], x[j]);
    const Outcome& last = columns[j].outcome;
    if (last.reason == TOEPFUN_CONVERGED) continue;
    if (last.reason != outcome.reason) {
      outcome = {last.reason, (b.size() > 1 ? name + ": " : "") + last.message};
    }
    if (last.reason != TOEPFUN_DIVERGED_ITS && last.reason != TOEPFUN_DIVERGED_ILL_CONDITIONED)
      break;
  }
  return outcome;
}

// The worst over the columns, and NaN if one was not run.
double worst(const std::vector<ColumnResult>& columns, double ColumnResult::*figure) {
  double most = 0;
  for (const ColumnResult& column : columns) {
    if (std::isnan(column.*figure) || column.*figure > most) most = column.*figure;
  }
  return most;
}

void add_columns(const std::vector<ColumnResult>& columns, RunStatistics& statistics,
                 Report& report) {
  statistics.residual = worst(columns, &ColumnResult::residual);
  for (const ColumnResult& column : columns) {
    statistics.iterations += column.iterations;
    const char* reason = nullptr;
    check(ToepfunReasonGetName(column.outcome.reason, &reason));
    report["columns"].push_back({{"reason", reason},
                                 {"iterations", column.iterations},
                                 {"residual", column.residual},
                                 {"backward_error", column.backward_error}});
  }
}

void warn_of_few_digits(const std::vector<ColumnResult>& columns) {
  const ColumnResult& poorest =
      *std::max_element(columns.begin(), columns.end(),
                        [](const auto& a, const auto& b) { return a.error < b.error; });
  if (!poorest.warning.empty()) warn(poorest.warning);
}

// After an overflow or at a singularity of g, there may have been no step at all.
bool has_iterate(const Outcome& outcome, const Vectors& x) {
  return (outcome.reason != TOEPFUN_DIVERGED_OVERFLOW &&
          outcome.reason != TOEPFUN_DIVERGED_DOMAIN) ||
         std::any_of(x.begin(), x.end(), [](Vec v) { return norm_of(v) > 0; });
}

History history_of(const std::vector<ColumnResult>& columns, double tolerance) {
  History history = {{}, tolerance};
  for (const ColumnResult& column : columns) {
    if (!column.history.empty()) history.curves.push_back(column.history);
  }
  return history;
}

// Writes x as the partial result, and returns the text to append to the failure's message.
std::string save_partial(const std::optional<std::string>& partial, const Shape& shape,
                         const Vectors& x, bool real, Report& report) {
  if (!partial) return "; with -output FILE the best iterate would be kept";
  const std::string& path = *partial;
  try {
    write_vectors(path, {x.begin(), x.end()}, real, axes_of(shape));
  } catch (const InputError& error) {
    return std::string("; the best iterate is lost: ") + error.what();
  }
  report["partial"] = path;
  return "; the best iterate is saved: resume with -guess " + path;
}

Outcome solve(Report& report) {
  double time_limit = real_option("-time_limit", 0, infinity).value_or(infinity);
  const double backward_tolerance = real_option("-backward_error", 0, 1).value_or(0);
  const auto output = output_option();
  const auto partial = partial_path(output);
  const auto plot = plot_option();
  const bool resumes = flag_option("-resume");
  VectorSource rhs("-rhs", text_option("-rhs").value_or("random"));
  std::optional<VectorSource> guess;
  if (const auto text = text_option("-guess")) guess.emplace("-guess", *text, rhs.array());
  ProblemRequirements requirements = {bytes_to_solve, false, {&rhs}, 2, true};
  if (guess) requirements.vectors.push_back(&*guess);

  Progress progress;
  Problem problem;
  Solver solver;
  RunStatistics statistics;
  statistics.setup_seconds = timed("Set-up", [&] {
    problem = read_problem(requirements);
    solver = solver_for(problem);
    check(ToepfunSolverSetFromOptions(solver.get()));
    check(ToepfunSolverSetBackwardTolerance(solver.get(), backward_tolerance));
    check(ToepfunSolverChooseRoute(solver.get()));
    check_options_used(route_of(solver));
  });
  const Vectors b = rhs.take(problem);
  const Resumption resumption(resumes ? partial : std::nullopt, problem, b);
  const Vectors x = starting_vectors(guess, resumption, b, problem);
  // The solver would otherwise keep a copy of b with zeros outside the mask.
  if (const Handle<Vec> mask = problem.damping ? Handle<Vec>() : kept_rows(problem)) {
    for (const Handle<Vec>& v : b) check(VecPointwiseMult(v, v, mask));
  }
  const bool real = are_real(b) && is_real(problem.G);
  if (!real && has_type(ksp_of(solver), KSPCGNE)) {
    throw InputError(
        "-ksp_type cgne is wrong for complex data, as it does not conjugate: use "
        "-ksp_type cgnormal");
  }
  print_field("solve", describe(problem));

  progress.solver = solver.get();
  follow_products(problem.A, progress.detail);
  // With any monitor, PETSc spends a product on the residual of a direct solve.
  if (on_any(PETSC_COMM_WORLD, progress_is_visible())) {
    check(KSPMonitorSet(ksp_of(solver), note_iteration, &progress, nullptr));
  }
  check(ToepfunSolverSetStopTest(solver.get(), should_stop, &time_limit));
  statistics.setup_seconds += timed("Set-up", [&] {
    const char* kernel = nullptr;
    check(MatToeplitzGetKernel(problem.A, &kernel));  // plans the kernel, as part of the set-up
    check(ToepfunSolverSetUp(solver.get()));
  });
  const std::string first_route = route_of(solver);
  print_field("route", first_route);

  PetscReal rtol = 0;
  check(KSPGetTolerances(ksp_of(solver), &rtol, nullptr, nullptr, nullptr));
  std::vector<ColumnResult> columns(b.size());
  Outcome outcome;
  statistics.solve_seconds =
      timed("Solve", [&] { outcome = solve_columns(solver, b, x, progress, columns); });

  statistics.route = route_of(solver);
  if (statistics.route != first_route) {
    const bool extends = starts_with(statistics.route, first_route + " ");
    print_field("", statistics.route.substr(extends ? first_route.size() + 1 : 0));
  }
  add_columns(columns, statistics, report);
  const double backward_error = worst(columns, &ColumnResult::backward_error);
  report["tolerance"] = rtol;
  report["backward_error"] = backward_error;
  for (const ColumnResult& column : columns) {
    if (!std::isnan(column.condition)) report["condition"] = column.condition;
  }
  report_statistics(problem, statistics, "iteration", report);
  explain_stop(time_limit, outcome);
  if (outcome.reason != TOEPFUN_CONVERGED && has_iterate(outcome, x)) {
    outcome.message += save_partial(partial, problem.shape, x, real, report);
    if (report.contains("partial")) resumption.label(x);
  }
  if (outcome.reason == TOEPFUN_CONVERGED) {
    std::string text = format("true relative residual %.2g", statistics.residual);
    if (problem.damping) text += " of the normal equations";
    if (backward_tolerance > 0) text += format(", backward error %.2g", backward_error);
    print_field("converged", text);
    warn_of_few_digits(columns);
  }
  const bool converged = outcome.reason == TOEPFUN_CONVERGED;
  const Vectors none;
  if (plot)
    draw_result(*plot, problem, statistics.route, "x", converged ? x : none, real,
                history_of(columns, rtol));
  if (!converged) return outcome;
  output_result(problem, x, real, output);
  if (output) report["output"] = *output;
  if (partial) remove_partial(*partial);
  resumption.remove_label();
  return outcome;
}

}  // namespace

Command solve_command() {
  return {
      "solve",
      "find x with g(tA) x = b, checked on the true residual",
      problem_options(vector_options({
          {"-damp", "L", "least squares: minimise |A x - b|^2 + L^2 |x|^2"},
          {"-row_mask", "V", "least squares over these rows, given as for -mask"},
          {"-guess", "V", "start from this x, such as a partial result"},
          {"-resume", nullptr, "go on from this problem's partial result, if any"},
          {"-time_limit", "SECONDS", "then stop and save a partial result, as on SIGUSR1"},
          {"-plot", "FILE.svg", "draw x and the residual history"},
          {"-ksp_rtol", "TOL", "the relative residual to meet (default 1e-7)"},
          {"-backward_error", "TOL", "also accept x if |b - G x| <= TOL (|G| |x| + |b|)"},
          {"-ksp_max_it", "N", "the most iterations to take"},
          {"-ksp_type", "TYPE", "cg, minres, gmres, cocr, ...; chosen for you, as are:"},
          {"-pc_type", "TYPE", usual_pc_types},
          {"-action_type", "TYPE", "how g(tA) is applied; see apply -help"},
          {"-ksp_monitor", nullptr, "print each iteration's residual"},
          {"-ksp_view", nullptr, "describe the methods used"},
      })),
      {
          "solve -n 65536 -symbol '4/3*theta*cos(theta)' -function exp -output x.npy",
          "solve -n 1000 -column 2,-1 -rhs ones -output x.txt",
          "solve -n 99x99 -symbol 'theta1^2+theta2^2' -mask 'j1>j2' -plot x.svg",
      },
      solve,
  };
}

}  // namespace toepfun::cli
