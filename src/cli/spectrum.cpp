// The command spectrum: eigenvalues of the operator that solve iterates on, or eigenvectors of A.
#include <toepfun.h>

#include <algorithm>
#include <limits>
#include <nlohmann/json.hpp>

#include "cli/console.hpp"
#include "cli/option_check.hpp"
#include "cli/options.hpp"
#include "cli/spectrum_result.hpp"
#include "cli/work.hpp"
#include "core/limits.hpp"
#include "core/text.hpp"
#include "io/output_file.hpp"

namespace toepfun::cli {
namespace {

// The eigensolver keeps a basis of 48 vectors, and the action needs some more.
constexpr double bytes_to_search = 60 * sizeof(PetscScalar);  // at least, for each unknown
constexpr double bytes_per_eigenvector = 4 * sizeof(PetscScalar);

// Up to this order a plot shows every eigenvalue, even without -all.
constexpr Index largest_full_plot = 2048;

// Left to itself the solver may choose the reciprocal, whose operator is just the identity.
Solver choose_solver(Mat G) {
  Solver solver = create_solver(G);
  PC pc = nullptr;
  check(KSPGetPC(ksp_of(solver), &pc));
  if (!text_option("-pc_type")) check(PCSetType(pc, PCCIRCULANT));
  check(ToepfunSolverSetFromOptions(solver.get()));
  check(ToepfunSolverChooseRoute(solver.get()));
  // Whether the user or the solver chose CG, it gets the same operator, whose cluster is at 1 for
  // either sign of g(A).
  if (has_type(ksp_of(solver), KSPCG)) {
    check(PCCirculantSetUseAbs(pc, to_petsc(flag_option("-pc_circulant_abs"))));
  }
  return solver;
}

std::string operator_text(const SpectrumResult& result, const std::string& route) {
  const std::string kind = result.hermitian ? "Hermitian" : "not Hermitian";
  if (result.operator_name == "matrix") {
    return (contains(result.method, "balanced") ? "the balanced matrix, " : "the matrix itself, ") +
           kind;
  }
  if (result.operator_name == "normal") return "the preconditioned normal equations of " + route;
  return "preconditioned as in " + route + "; " +
         (result.hermitian ? "in Hermitian form" : "not Hermitian");
}

// Formats `number`, the real part or modulus of e, with a note if it is inaccurate.
std::string marked(double number, const FoundEigenvalue& e) {
  if (!e.converged) return to_text(number, 7) + " (not converged)";
  const bool digits_hold = e.error <= 1e-4 * std::abs(number);
  return to_text(number, 7) + (digits_hold ? "" : format(" (error %.0e)", e.error));
}

void print_extremes(const SpectrumResult& result) {
  const std::vector<FoundEigenvalue>& values = result.eigenvalues;
  const auto print_range = [](const char* label, const FoundEigenvalue& low, double from,
                              const FoundEigenvalue& high, double to) {
    print_field(label, "from " + marked(from, low) + " to " + marked(to, high));
  };
  print_range(result.hermitian ? "spectrum" : "real part", values.front(),
              values.front().value.real(), values.back(), values.back().value.real());
  if (result.hermitian) return;
  const auto [low, high] = std::minmax_element(
      values.begin(), values.end(),
      [](const auto& a, const auto& b) { return std::abs(a.value) < std::abs(b.value); });
  print_range("modulus", *low, std::abs(low->value), *high, std::abs(high->value));
}

void print_summary(const SpectrumResult& result) {
  print_extremes(result);
  print_field("condition", result.condition_converged
                               ? format("%.6g", result.condition)
                               : format("at least %.3g (not converged)", result.condition));
  if (result.centres.empty()) return;
  const std::string centre = result.centres.size() > 1 ? "+-1" : to_text(result.centres[0]);
  print_field("outliers", (result.outliers_complete ? "" : "at least ") +
                              std::to_string(result.outliers) +
                              format(" further than %g from ", result.radius) + centre);
}

void print_table(const SpectrumResult& result, Index n, bool all) {
  const bool whole = static_cast<Index>(result.eigenvalues.size()) >= n;
  const int width = result.hermitian ? 17 : 34;
  print_line(format("\n%*s  %7s", width, "eigenvalue", "error"));
  for (const FoundEigenvalue& e : result.eigenvalues) {
    if (!all && e.roles == 0 && (e.converged || whole)) continue;
    std::string line = format("%17.10g", e.value.real());
    if (!result.hermitian) line += format(" %+15.8gi", e.value.imag());
    line += format("  %7.0e", e.error);
    if (e.roles & TOEPFUN_EIGENVALUE_EXTREME) line += "  extreme";
    if (e.roles & TOEPFUN_EIGENVALUE_OUTLIER) line += "  outlier";
    if (e.roles & TOEPFUN_EIGENVALUE_REQUESTED) line += "  requested";
    print_line(e.converged ? line : line + "  NOT CONVERGED");
  }
  print_line("");
}

// Gives the largest error, relative to the largest eigenvalue.
double add_spectrum(const SpectrumResult& result, Report& report) {
  report["operator"] = result.operator_name;
  report["hermitian"] = result.hermitian;
  report["method"] = result.method;
  report["condition"] = {{"value", result.condition}, {"converged", result.condition_converged}};
  report["outliers"] = nullptr;
  if (!result.centres.empty()) {
    report["outliers"] = {{"count", result.outliers},
                          {"complete", result.outliers_complete},
                          {"centres", result.centres},
                          {"radius", result.radius}};
  }
  Report values = Report::array(), errors = values, converged = values;
  double worst = 0, largest = 0;
  for (const FoundEigenvalue& e : result.eigenvalues) {
    values.push_back({e.value.real(), e.value.imag()});
    errors.push_back(e.error);
    converged.push_back(e.converged);
    worst = std::max(worst, e.error);
    largest = std::max(largest, std::abs(e.value));
  }
  report["eigenvalues"] = values;
  report["eigenvalue_errors"] = errors;
  report["eigenvalues_converged"] = converged;
  if (result.eigenvalues.empty()) return std::nan("");
  return largest > 0 ? worst / largest : worst;
}

SpectrumPlot make_plot(const Problem& problem, const Spectrum& spectrum, SpectrumResult result,
                       const std::string& subtitle, bool all) {
  const PetscBool whole = to_petsc(all || problem.unknowns <= largest_full_plot);
  const auto compute_for_plot = [&](const Spectrum& study) {
    check(ToepfunSpectrumSetAll(study.get(), whole));
    check(ToepfunSpectrumSetEstimateCondition(study.get(), PETSC_FALSE));
    return compute(study);
  };
  if (whole && static_cast<Index>(result.eigenvalues.size()) < problem.unknowns) {
    result = compute_for_plot(spectrum);
  }
  SpectrumPlot plot = {"Spectrum of " + describe(problem),
                       subtitle,
                       {},
                       result.centres,
                       result.radius,
                       problem.unknowns};
  if (result.operator_name == "matrix") {
    plot.spectra = {plotted(result, "Without preconditioning")};
    return plot;
  }
  const Spectrum before = create_spectrum(problem.G, nullptr);
  check(ToepfunSpectrumSetFromOptions(before.get()));
  plot.spectra = {plotted(compute_for_plot(before), "Before preconditioning"),
                  plotted(result, result.operator_name == "normal" ? "After: the normal equations"
                                                                   : "After preconditioning")};
  return plot;
}

Outcome find_eigenvectors(const std::string& end, Report& report) {
  if (end != "low" && end != "high")
    throw InputError("-end must be low or high, not '" + excerpt(end) + "'");
  const auto output = output_option();
  const auto plot = plot_option();
  const Index count = integer_option("-eps_nev", 1, std::numeric_limits<int>::max()).value_or(1);

  Problem problem;
  Spectrum spectrum;
  RunStatistics statistics;
  statistics.setup_seconds = timed("Set-up", [&] {
    problem = read_problem({bytes_to_search, false, {}});
    if (count > problem.unknowns) {
      throw InputError(format("-eps_nev is %lld, but A has ", static_cast<long long>(count)) +
                       counted(problem.unknowns, "eigenvalue"));
    }
    blaming("-eps_nev", [&] {
      check_memory(PETSC_COMM_WORLD, problem.shape,
                   static_cast<double>(count) * bytes_per_eigenvector);
    });
    spectrum = create_spectrum(problem.G, nullptr);
    check(ToepfunSpectrumSetFromOptions(spectrum.get()));
    check_options_used("eigenvectors");
  });
  print_field("problem", describe(problem));
  std::string progress;
  follow_products(problem.A, progress);

  Vectors modes(count);
  for (Handle<Vec>& v : modes) check(MatCreateVecs(problem.A, v.out(), nullptr));
  std::vector<Vec> vectors(modes.begin(), modes.end());
  statistics.solve_seconds = timed("Spectrum", [&] {
    check(ToepfunSpectrumComputeEigenpairs(spectrum.get(), to_petsc(end == "high"),
                                           static_cast<PetscInt>(count), vectors.data()));
  });
  const SpectrumResult result = result_of(spectrum);
  print_field("method", statistics.route = result.method);
  if (!result.eigenvalues.empty()) print_table(result, problem.unknowns, true);
  statistics.iterations = result.steps;
  statistics.residual = add_spectrum(result, report);
  report["end"] = end;
  report_statistics(problem, statistics, "step", report);
  if (result.outcome.reason != TOEPFUN_CONVERGED) return result.outcome;
  const bool real = are_real(modes);
  if (plot) draw_result(*plot, problem, result.method, "eigenvector", modes, real);
  output_result(problem, modes, real, output);
  if (output) report["output"] = *output;
  return result.outcome;
}

Outcome run_spectrum(Report& report) {
  if (const auto end = text_option("-end")) return find_eigenvectors(*end, report);
  if (text_option("-output"))
    throw InputError("-output takes eigenvectors: add -end low or -end high");
  const auto plot_path = plot_option();
  const bool all = flag_option("-all");
  const double radius = real_option("-cluster_radius", 0, 1).value_or(PETSC_DEFAULT);
  const auto max_outliers = integer_option("-max_outliers", 0, std::numeric_limits<int>::max());

  std::string progress;
  Problem problem;
  Solver solver;
  Spectrum spectrum;
  RunStatistics statistics;
  statistics.setup_seconds = timed("Set-up", [&] {
    ProblemRequirements requirements;
    requirements.bytes_per_unknown = bytes_to_search;
    problem = read_problem(requirements);
    solver = choose_solver(problem.G);
    spectrum = create_spectrum(problem.G, ksp_of(solver));
    check(ToepfunSpectrumSetAll(spectrum.get(), to_petsc(all)));
    // On several levels the number of outliers grows with the sides for any circulant, so by
    // default they are not sought.
    const Index usual = problem.shape.levels() > 1 ? 0 : PETSC_DEFAULT;
    check(ToepfunSpectrumSetCluster(spectrum.get(), radius,
                                    static_cast<PetscInt>(max_outliers.value_or(usual))));
    check(ToepfunSpectrumSetFromOptions(spectrum.get()));
    check_options_used(route_of(solver));
    if (has_type(ksp_of(solver), KSPCGNE)) {
      throw InputError("the normal equations are studied with -ksp_type cgnormal, not cgne");
    }
    check(ToepfunSolverSetUp(solver.get()));
  });
  statistics.route = route_of(solver);
  print_field("problem", describe(problem));
  follow_products(problem.A, progress);

  SpectrumResult result;
  statistics.solve_seconds = timed("Spectrum", [&] { result = compute(spectrum); });
  const std::string studied = operator_text(result, statistics.route);
  print_field("operator", studied);
  if (!result.eigenvalues.empty()) {
    print_field("method", result.method);
    print_table(result, problem.unknowns, all);
    print_summary(result);
  }
  statistics.iterations = result.steps;
  statistics.residual = add_spectrum(result, report);
  report_statistics(problem, statistics, "step", report);
  if (plot_path && !result.eigenvalues.empty()) {
    const SpectrumPlot plot = make_plot(problem, spectrum, result, studied, all);
    write_text_file(PETSC_COMM_WORLD, *plot_path, to_svg(plot));
    print_field("plot", *plot_path);
  }
  return result.outcome;
}

}  // namespace

Command spectrum_command() {
  return {
      "spectrum",
      "find the extreme eigenvalues, outliers and condition of the preconditioned operator",
      problem_options({
          {"-ksp_type", "TYPE", "study the operator of cg, minres, gmres or cgnormal"},
          {"-pc_type", "TYPE", "circulant (the default), tau, or none for g(tA) itself"},
          {"-all", nullptr, "find every eigenvalue, for n up to 8192"},
          {"-end", "END",
           "instead find eigenvalues and vectors of A itself, from its low or its high end"},
          {"-output", "FILE", "write those vectors: .npy, .txt, .csv, .mtx, .bin or .h5"},
          {"-plot", "FILE.svg",
           "draw the spectrum before and after preconditioning, or those vectors"},
          {"-cluster_radius", "R", "an outlier is further than this from +-1 (default 0.1)"},
          {"-max_outliers", "N",
           "give up the search beyond this many (default 100, on a grid 0: no search)"},
          {"-eps_nev", "N", "how many eigenvalues to find at each end (default 1)"},
          {"-eps_tol", "TOL", "their relative residual (default 1e-8)"},
          {"-eps_max_it", "N", "the most restarts of each search (default 30)"},
          {"-eps_target", "Z", "also find the eigenvalues nearest to this"},
      }),
      {
          "spectrum -n 512 -symbol '4/3*theta*cos(theta)' -function exp -plot spectrum.svg",
          "spectrum -n 100 -column 2,-1 -pc_type none -all",
          "spectrum -n 99x99 -symbol 'theta1^2+theta2^2' -mask 'j1>j2' -end low -eps_nev 4 -plot "
          "modes.svg",
      },
      run_spectrum,
  };
}

}  // namespace toepfun::cli
