// The command apply: y = g(tA) b.
#include <toepfun.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "cli/arguments.hpp"
#include "cli/console.hpp"
#include "cli/option_check.hpp"
#include "cli/options.hpp"
#include "cli/vectors.hpp"
#include "cli/work.hpp"
#include "core/text.hpp"

namespace toepfun::cli {
namespace {

constexpr double bytes_to_apply = 100;  // at least, for each unknown

// apply accepts -ksp_rtol, the tolerance of solve, as another name for -action_rtol.
void take_ksp_rtol_as_action_rtol() {
  const auto rtol = text_option("-ksp_rtol");
  if (!rtol) return;
  if (text_option("-action_rtol")) {
    if (is_from_defaults("-ksp_rtol")) return;
    if (!is_from_defaults("-action_rtol")) {
      throw InputError("-ksp_rtol and -action_rtol are the same to apply: keep one of them");
    }
  }
  check(PetscOptionsSetValue(nullptr, "-action_rtol", rtol->c_str()));
}

// Records the steps and the error of G's last product, and returns its outcome.
Outcome record_product(Mat G, RunStatistics& statistics) {
  ToepfunReason reason = TOEPFUN_NOT_RUN;
  PetscReal error = 0;
  PetscInt steps = 0;
  const char* message = nullptr;
  check(MatToeplitzFunctionGetOutcome(G, &reason, &error, &steps, &message));
  statistics.iterations = std::max<Index>(statistics.iterations, steps);
  if (!(error <= statistics.residual)) statistics.residual = error;
  return {reason, reason == TOEPFUN_CONVERGED ? "" : message};
}

// Replaces each vector by its product with G, as columns of one matrix so that they share work.
void multiply_together(Mat G, const Vectors& vectors) {
  PetscInt rows = 0;
  check(MatGetLocalSize(G, &rows, nullptr));
  const auto count = static_cast<PetscInt>(vectors.size());
  Handle<Mat> B;
  Handle<Mat> Y;
  check(MatCreateDense(PETSC_COMM_WORLD, rows, PETSC_DECIDE, PETSC_DETERMINE, count, nullptr,
                       B.out()));
  Vec column = nullptr;
  for (PetscInt j = 0; j < count; ++j) {
    check(MatDenseGetColumnVecWrite(B, j, &column));
    check(VecCopy(vectors[j], column));
    check(MatDenseRestoreColumnVecWrite(B, j, &column));
  }
  check(MatAssemblyBegin(B, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(B, MAT_FINAL_ASSEMBLY));
  check(MatMatMult(G, B, MAT_INITIAL_MATRIX, PETSC_DEFAULT, Y.out()));
  for (PetscInt j = 0; j < count; ++j) check(MatGetColumnVector(Y, vectors[j], j));
}

// Fills y with one vector for each b and t, the scales running fastest.
Outcome multiply(const Problem& problem, Vectors b, Vectors& y, RunStatistics& statistics) {
  const std::size_t count = problem.scales.size();
  if (count == 1 && b.size() > 1) {
    multiply_together(problem.G, b);
    y = std::move(b);
    return record_product(problem.G, statistics);
  }
  std::vector<PetscScalar> scales(count);
  std::transform(problem.scales.begin(), problem.scales.end(), scales.begin(), to_scalar);
  for (const Handle<Vec>& v : b) {
    std::vector<Vec> results(count);
    for (Vec& result : results) result = y.emplace_back(vec_like(v));
    check(count == 1 ? MatMult(problem.G, v, results[0])
                     : MatToeplitzFunctionMultScales(problem.G, static_cast<PetscInt>(count),
                                                     scales.data(), v, results.data()));
    Outcome outcome = record_product(problem.G, statistics);
    if (outcome.reason != TOEPFUN_CONVERGED) return outcome;
  }
  return {};
}

bool is_real_at_every_scale(const Problem& problem) {
  return is_real(problem.G) &&
         std::all_of(problem.scales.begin() + 1, problem.scales.end(), [&](Complex t) {
           Handle<Mat> G;
           check(MatCreateToeplitzFunction(problem.A, problem.function.c_str(), to_scalar(t),
                                           G.out()));
           return is_real(G);
         });
}

Outcome apply(Report& report) {
  take_ksp_rtol_as_action_rtol();
  const auto output = output_option();
  const auto plot = plot_option();
  VectorSource rhs("-rhs", text_option("-rhs").value_or("random"));

  std::string detail;
  Problem problem;
  RunStatistics statistics;
  statistics.setup_seconds = timed("Set-up", [&] {
    problem = read_problem({bytes_to_apply, true, {&rhs}});
    check_options_used();
    const char* kernel = nullptr;
    check(MatToeplitzGetKernel(problem.A, &kernel));  // plans the kernel, as part of the set-up
  });
  Vectors b = rhs.take(problem);
  const bool real_rhs = are_real(b);
  print_field("apply", describe(problem));

  follow_products(problem.A, detail);
  Vectors y;
  Outcome outcome;
  statistics.solve_seconds =
      timed("Apply", [&] { outcome = multiply(problem, std::move(b), y, statistics); });

  const char* method = nullptr;
  check(MatToeplitzFunctionGetMethod(problem.G, &method));
  statistics.route = method;
  print_field("route", statistics.route);
  report_statistics(problem, statistics, "step", report);
  if (outcome.reason != TOEPFUN_CONVERGED) return outcome;
  print_field("converged", format("estimated relative error %.2g", statistics.residual));
  const bool real = real_rhs && is_real_at_every_scale(problem);
  if (plot) draw_result(*plot, problem, statistics.route, "y", y, real);
  output_result(problem, y, real, output);
  if (output) report["output"] = *output;
  return outcome;
}

}  // namespace

Command apply_command() {
  return {
      "apply",
      "compute g(tA) b; -scale may be a list, for one result each",
      problem_options(vector_options({
          {"-plot", "FILE.svg", "draw the result: a curve, an image or a middle slice"},
          {"-action_type", "TYPE",
           "corners, iterative, chebyshev, krylov, shiftinvert, leja, powerseries or dense; by "
           "default "
           "chosen for you"},
          {"-action_rtol", "TOL",
           "the relative error to meet; by default 1e-12, or up to 1e-7 where rounding forbids "
           "that"},
          {"-ksp_rtol", "TOL", "the same"},
          {"-action_max_it", "N", "the most steps to take"},
          {"-action_ncv", "N", "the most vectors in a Krylov basis"},
          {"-mat_view", nullptr, "describe the matrix and the method"},
      })),
      {
          "apply -n 1001 -column 0,1 -function exp -scale -40i -rhs unit:500",
          "apply -n 1e5 -symbol '-theta^2' -function exp -scale 0.5,1,2 -output y.npy",
          "apply -n 200x300 -coefficient 'exp(-r/9)' -function sqrt -plot y.svg",
      },
      apply,
  };
}

}  // namespace toepfun::cli
