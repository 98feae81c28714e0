// The commands logdet and trace.
#include <toepfun.h>

#include <nlohmann/json.hpp>

#include "cli/console.hpp"
#include "cli/option_check.hpp"
#include "cli/options.hpp"
#include "cli/stopping.hpp"
#include "cli/vectors.hpp"
#include "cli/work.hpp"
#include "core/limits.hpp"
#include "core/text.hpp"

namespace toepfun::cli {
namespace {

constexpr double bytes_to_trace = 100;  // at least, for each unknown

struct TraceDeleter {
  void operator()(ToepfunTrace trace) const { (void)ToepfunTraceDestroy(&trace); }
};

Report pair_of(ToepfunComplex z) { return {z.re, z.im}; }

// The set-up, timing and reporting that both commands share.
struct TraceRun {
  // `prepare` may read further options.
  TraceRun(const ProblemRequirements& requirements,
           const std::function<void(TraceRun&)>& prepare = {});
  void compute(const char* command, const std::function<PetscErrorCode()>& work);
  Outcome conclude(const std::string& value, bool is_number, Report& report) const;

  double time_limit = real_option("-time_limit", 0, infinity).value_or(infinity);
  Problem problem;
  std::unique_ptr<ToepfunTraceData, TraceDeleter> trace;
  std::string detail;
  double setup_seconds = 0, seconds = 0;
};

TraceRun::TraceRun(const ProblemRequirements& requirements,
                   const std::function<void(TraceRun&)>& prepare) {
  setup_seconds = timed("Set-up", [&] {
    const auto seed = integer_option("-seed", 0, std::numeric_limits<Index>::max());
    problem = read_problem(requirements);
    ToepfunTrace created = nullptr;
    check(ToepfunTraceCreate(problem.G, &created));
    trace.reset(created);
    check(ToepfunTraceSetFromOptions(created));
    check(ToepfunTraceSetSeed(created, seed.value_or(0)));
    check(ToepfunTraceSetStopTest(created, should_stop, &time_limit));
    if (prepare) prepare(*this);
    check_options_used();
    const char* kernel = nullptr;
    check(MatToeplitzGetKernel(problem.A, &kernel));  // plans the kernel, as part of the set-up
  });
}

void TraceRun::compute(const char* command, const std::function<PetscErrorCode()>& work) {
  print_field(command, describe(problem));
  follow_products(problem.A, detail);
  seconds = timed("Compute", [&] { check(work()); });
}

Outcome TraceRun::conclude(const std::string& value, bool is_number, Report& report) const {
  Outcome outcome;
  const char *message = nullptr, *method = nullptr;
  PetscReal error = 0;
  PetscInt probes = 0;
  check(ToepfunTraceGetOutcome(trace.get(), &outcome.reason, &error, &message));
  check(ToepfunTraceGetMethod(trace.get(), &method, &probes));
  check(MatViewFromOptions(problem.G, nullptr, "-mat_view"));
  outcome.message = message;
  explain_stop(time_limit, outcome);
  report["error"] = error;
  report["method"] = method;
  report["probes"] = probes;
  add_to_report(problem, report);
  report["seconds"] = {{"setup", setup_seconds}, {"solve", seconds}};
  if (*method) print_field("method", method);
  print_field("time", format("%.3g s, after %.3g s of set-up", seconds, setup_seconds));
  if (!(error < infinity) && !(outcome.reason == TOEPFUN_DIVERGED_STOPPED && is_number))
    return outcome;
  print_field(outcome.reason == TOEPFUN_CONVERGED ? "result" : "so far", value);
  if (!(error < infinity)) return outcome;
  print_field("error", probes == 0 ? format("%.2g, estimated", error)
                                   : format("%.2g, with 99%% confidence, from ", error) +
                                         counted(probes, "probe"));
  return outcome;
}

// The report gives the quadratic form as one number where it must be real, and otherwise as a pair.
Outcome add_likelihoods(TraceRun& run, const Solver& solver, const Vectors& b, Report& report) {
  PetscBool hermitian = PETSC_FALSE;
  check(MatIsHermitian(run.problem.G, 0, &hermitian));
  // For a Hermitian G the quadratic form has its own error estimate. Otherwise it is only as
  // accurate as x, which then needs correct digits.
  check(ToepfunSolverSetRequireDigits(solver.get(), hermitian ? PETSC_FALSE : PETSC_TRUE));
  const bool real = hermitian || (is_real(run.problem.G) && are_real(b));
  Outcome outcome;
  for (std::size_t j = 0; j < b.size(); ++j) {
    ToepfunComplex quadratic{};
    PetscReal loglikelihood = 0;
    run.seconds += timed("Solve", [&] {
      check(ToepfunTraceComputeLikelihood(run.trace.get(), solver.get(), b[j], &quadratic,
                                          &loglikelihood));
    });
    ToepfunReason reason = TOEPFUN_NOT_RUN;
    PetscReal error = 0;
    const char* message = nullptr;
    check(ToepfunTraceGetOutcome(run.trace.get(), &reason, &error, &message));
    const std::string name = b.size() > 1 ? format("column %zu: ", j + 1) : "";
    if (std::isnan(quadratic.re)) return {reason, "the solve with -rhs: " + name + message};
    if (reason != TOEPFUN_CONVERGED) outcome = {reason, name + message};
    report["error"] = std::max(report["error"].get<double>(), error);
    report["quadratic"].push_back(real ? Report(quadratic.re) : pair_of(quadratic));
    std::string line = name + "quadratic " + to_text(to_complex(quadratic), 15);
    if (!std::isnan(loglikelihood)) {
      report["loglikelihood"].push_back(loglikelihood);
      line += ", log-likelihood " + to_text(loglikelihood, 15) + format(", error %.2g", error);
    }
    print_field("rhs", line);
  }
  return outcome;
}

Outcome add_scores(TraceRun& run, const Vectors& b, PetscInt probes, const std::string& path,
                   Report& report) {
  const Shape shape = stencil_shape(run.problem.shape);
  Vectors scores(b.size());
  double worst = 0;
  for (std::size_t j = 0; j < b.size(); ++j) {
    check(VecCreateMPI(PETSC_COMM_WORLD, PETSC_DECIDE, static_cast<PetscInt>(shape.n()),
                       scores[j].out()));
    run.seconds += timed("Compute", [&] {
      check(ToepfunTraceComputeScore(run.trace.get(), b[j], probes, scores[j]));
    });
    ToepfunReason reason = TOEPFUN_NOT_RUN;
    PetscReal error = 0;
    const char* message = nullptr;
    check(ToepfunTraceGetOutcome(run.trace.get(), &reason, &error, &message));
    if (reason != TOEPFUN_CONVERGED) return {reason, std::string("the score: ") + message};
    worst = std::max(worst, error);
  }
  const char* method = nullptr;
  check(ToepfunTraceGetMethod(run.trace.get(), &method, &probes));
  print_field("score", format("by %s, error %.2g in the 2-norm", method, worst));
  std::vector<Index> axes = shape.sides;
  if (shape.block > 1) axes.insert(axes.end(), 2, run.problem.shape.block);
  output_array(path, scores, are_real(scores), axes);
  report["score_error"] = worst;
  report["score_probes"] = probes;
  report["output"] = path;
  return {TOEPFUN_CONVERGED, ""};
}

Outcome logdet(Report& report) {
  std::optional<VectorSource> rhs;
  ProblemRequirements requirements{bytes_to_trace, false, {}};
  if (const auto text = text_option("-rhs")) {
    requirements = {2 * bytes_to_trace, false, {&rhs.emplace("-rhs", *text)}};
  }
  const auto output = output_option();
  if (output && !rhs)
    throw InputError("-output writes the score of a likelihood, so it needs -rhs");
  const auto probes = output ? integer_option("-score_probes", 1, 1 << 20) : std::nullopt;
  Solver solver;
  TraceRun run(requirements, [&](TraceRun& so_far) {
    const Problem& problem = so_far.problem;
    if (output && (problem.function != "identity" || problem.scales[0] != 1.0)) {
      throw InputError("the score is for A itself: with -output, leave out -function and -scale");
    }
    if (output) check_indices({{stencil_shape(problem.shape).n()}});
    if (!rhs) return;
    solver = create_solver(so_far.problem.G);
    check(ToepfunSolverSetFromOptions(solver.get()));
    check(ToepfunSolverSetStopTest(solver.get(), should_stop, &so_far.time_limit));
    check(ToepfunSolverChooseRoute(solver.get()));
  });
  const Vectors b = rhs ? rhs->take(run.problem) : Vectors();

  PetscReal value = 0;
  ToepfunComplex sign{};
  run.compute("logdet", [&] { return ToepfunTraceComputeLogDet(run.trace.get(), &value, &sign); });
  report["logdet"] = value;
  report["sign"] = pair_of(sign);
  Outcome outcome =
      run.conclude("log |det| = " + to_text(value, 15) + ", sign " +
                       (std::isnan(sign.re) ? "not known" : to_text(to_complex(sign), 15)),
                   std::isfinite(value), report);
  if (!rhs || outcome.reason != TOEPFUN_CONVERGED) return outcome;
  outcome = add_likelihoods(run, solver, b, report);
  if (output && outcome.reason == TOEPFUN_CONVERGED) {
    if (!report.contains("loglikelihood"))
      throw InputError("a score needs a positive definite matrix");
    outcome =
        add_scores(run, b, static_cast<PetscInt>(probes.value_or(PETSC_DEFAULT)), *output, report);
  }
  explain_stop(run.time_limit, outcome);
  report["seconds"]["solve"] = run.seconds;
  return outcome;
}

Outcome trace(Report& report) {
  const auto output = output_option();
  const auto partial = partial_path(output);
  TraceRun run({bytes_to_trace, false, {}});
  Vectors diagonal(1);
  if (output) check(MatCreateVecs(run.problem.A, nullptr, diagonal[0].out()));
  ToepfunComplex value{};
  run.compute("trace", [&] { return ToepfunTraceCompute(run.trace.get(), &value, diagonal[0]); });
  report["trace"] = pair_of(value);
  Outcome outcome =
      run.conclude("trace = " + to_text(to_complex(value), 15), std::isfinite(value.re), report);
  if (!output) return outcome;

  PetscReal error = 0;
  check(ToepfunTraceGetDiagonalError(run.trace.get(), &error));
  report["diagonal_error"] = error;
  const bool converged = outcome.reason == TOEPFUN_CONVERGED;
  const auto& path = converged ? output : partial;
  if (!path || !(error < infinity)) return outcome;
  print_field("diagonal", format("error %.2g in the 2-norm", error));
  output_result(run.problem, diagonal, are_real(diagonal), path);
  report[converged ? "output" : "partial"] = *path;
  if (converged && partial) remove_partial(*partial);
  return outcome;
}

std::vector<Option> trace_options(std::vector<Option> own) {
  own.insert(
      own.end(),
      {
          {"-trace_rtol", "TOL",
           "the relative error to meet (default 1e-6 for a trace, or 1e-3 for probes)"},
          {"-trace_atol", "TOL",
           "or the absolute one (default 1e-6 for a log det, or up to 0.01 where rounding allows "
           "no better; by probes of a covariance 1, or sqrt(n)/1000 if that is more)"},
          {"-trace_type", "TYPE",
           "corners, banded, direct, shifts, section, dense or probes; by default chosen for you"},
          {"-trace_max_probes", "N", "the most probes to use (default 4096)"},
          {"-seed", "S", "which random vectors (default 0)"},
          {"-time_limit", "SECONDS", "then stop with the best result so far, as on SIGUSR1"},
      });
  return problem_options(own);
}

}  // namespace

Command logdet_command() {
  return {
      "logdet",
      "compute log |det g(tA)| and its sign; with -rhs, a Gaussian likelihood",
      trace_options(
          {{"-rhs", "V",
            "also give b^H g(tA)^-1 b and the log-likelihood of b: a file (one b per "
            "column), a list, ones, unit:J or random"},
           {"-output", "FILE",
            "write the score: that likelihood's gradient in all the a_k, as a stencil"},
           {"-score_probes", "N", "the random probes of a score on a large grid (default 16)"}}),
      {
          "logdet -n 2^20 -symbol 'abs(2*sin(theta/2))^-0.6'",
          "logdet -n 1e5 -coefficient '0.9^abs(k)' -rhs random",
      },
      logdet,
  };
}

Command trace_command() {
  return {
      "trace",
      "compute the trace of g(tA), and with -output its diagonal",
      trace_options(
          {{"-output", "FILE", "write the diagonal: .npy, .txt, .csv, .mtx, .bin or .h5"}}),
      {
          "trace -n 1e5 -symbol 'abs(theta)' -function exp -scale -10",
          "trace -n 1e4 -column 3,-1 -function 1/z -output variances.npy",
      },
      trace,
  };
}

}  // namespace toepfun::cli
