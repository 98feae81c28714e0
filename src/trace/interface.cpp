// The C interface to traces, determinants and likelihoods.
#include <toepfun/trace.h>

#include "core/compat.hpp"
#include "core/options.hpp"
#include "core/parallel.hpp"
#include "grid/stencil.hpp"
#include "petsc/insides.hpp"
#include "petsc/mat/function_mat.hpp"
#include "petsc/mat/toeplitz_mat.hpp"
#include "trace/innovations.hpp"
#include "trace/score/score.hpp"
#include "trace/tolerances.hpp"

using namespace toepfun;

struct ToepfunTraceData {
  Handle<Mat> G;
  TraceSettings settings;
  PetscBool (*stop_test)(void*) = nullptr;
  void* stop_context = nullptr;
  Trace result;
  Trace logdet;  // the last one
  std::optional<PetscObjectState> logdet_state;
};

namespace {

constexpr double undefined = std::numeric_limits<double>::quiet_NaN();

// The confidence level of the probes' error bound assumes at least this many.
constexpr Index least_probes = 16;

ToepfunTraceData& data_of(ToepfunTrace trace) {
  if (!trace) throw Error(PETSC_ERR_ARG_NULL, "the ToepfunTrace is null");
  return *trace;
}

struct TracedMatrix {
  explicit TracedMatrix(Mat G) {
    const FunctionMat* function = find_function_mat(G);
    A = function ? function->argument() : operator_mat(G).get();
    g = function ? function->function() : affine_function({1, 0});
    if (function) action = function->settings();
  }

  std::shared_ptr<Operator> A;
  ScalarFunction g;
  ActionSettings action;
};

Trace without_diagonal(const Trace& t) {
  return {t.reason,   t.value,         t.error,  t.unit,   {},      0,
          t.definite, t.phase_unknown, t.probes, t.method, t.cause, t.whitened};
}

// Lets the methods poll the stop test, until the result goes out of scope.
Finally begin_computation(ToepfunTraceData& data, Workspace& workspace) {
  data.result = {};
  std::function<bool()> stop;
  if (data.stop_test) {
    stop = [&data, stopped = false]() mutable {
      return stopped = stopped || on_any(comm_of(data.G), data.stop_test(data.stop_context));
    };
  }
  return Finally(
      [&workspace, before = std::exchange(workspace.stop, stop)] { workspace.stop = before; });
}

const Trace& compute(ToepfunTraceData& data, const TracedMatrix& G, bool logarithm, bool diagonal) {
  data.settings.action = G.action;
  Workspace& workspace = G.A->workspace();
  const Finally as_before = begin_computation(data, workspace);
  const TraceTask task{G.g, logarithm, diagonal};
  data.result = find_trace(G.A, task, data.settings);
  const ToepfunReason reason = data.result.reason;
  if (reason == TOEPFUN_CONVERGED || reason == TOEPFUN_DIVERGED_STOPPED ||
      data.settings.type != "auto") {
    return data.result;
  }
  // A matrix far from normal may only seem singular. Balancing is a diagonal similarity, so it
  // keeps the trace, the diagonal and the determinant.
  if (const Handle<Mat> B = operator_mat(toeplitz_behind(data.G)).balanced_copy()) {
    RunningAttempt running(workspace, "balancing", "A may be far from normal");
    Trace again = find_trace(operator_mat(B).get(), task, data.settings);
    Attempt& attempt = running.end(again.reason, again.error, again.cause);
    again.method += ", on the balanced matrix";
    again.definite = 0;
    if (again.error < data.result.error) {
      data.result = std::move(again);
      ++attempt.accepted;
    }
  }
  return data.result;
}

ToeplitzMat& plain_covariance(Mat G) {
  const std::optional<Affine> map = TracedMatrix(G).g.affine;
  if (!map || map->slope != 1.0 || map->offset != 0.0) {
    throw InputError(
        "scores, innovations and reflections are for A itself, with no function or scale");
  }
  return toeplitz_mat(toeplitz_behind(G));
}

// With zeros outside the mask, and real if it and A are.
LocalVector data_for(Operator& A, Vec b) {
  if (!b) throw Error(PETSC_ERR_ARG_NULL, "b is null");
  require_layout(A.layout(), b);
  const LocalVector y(span_of(ReadEntries(b)), false);
  A.clear_left_out(y);
  if (!on_all(A.comm(), has_finite_values(y)))
    throw InputError("the data are not finite: gaps need a mask");
  return {y, A.real() && on_all(A.comm(), has_real_values(y))};
}

// The product of the constant factors L and R that the operator has folded into its T.
Complex folded_factors(const MatrixDefinition& given, const GridEntries& A) {
  Complex product = 1;
  const auto& term = given.only_term();
  for (const auto& [factor, kept] :
       {std::pair(term.left, A.left), std::pair(term.right, A.right)}) {
    if (factor && !kept) product *= constant_value(*factor, A.kept, A.box.comm()).value();
  }
  return product;
}

void write_recursion(ToepfunTraceData& data, Vec b, Vec result) {
  if (!result) throw Error(PETSC_ERR_ARG_NULL, "the result is null");
  const std::shared_ptr<GridOperator> A = plain_covariance(data.G).covariance();
  const Layout layout(result);
  const Index P = A->entries().a.shape.block, size = b ? A->n() : (A->n() - P) * P;
  if (layout.n() != size && (b || A->entries().a.shape.levels() == 1))
    throw InputError("the result needs " + std::to_string(size) + " entries");
  const Finally as_before = begin_computation(data, A->workspace());
  const LocalVector y = b ? data_for(*A, b) : LocalVector();
  Innovations found = find_innovations(*A, b ? std::optional<Span>(y) : std::nullopt,
                                       data.settings.rtol.value_or(1e-6));
  data.result = std::move(found.outcome);
  if (!data.result.finished()) return check(VecSet(result, undefined));
  const Layout on_first(A->comm(), found.values.size);
  redistribute(on_first, LocalVector(found.values, !complex_build), layout,
               span_of(WriteEntries(result)));
}

void set_tolerances(TraceSettings& settings, std::optional<double> rtol, std::optional<double> atol,
                    Index max_probes) {
  if (rtol && !(*rtol >= 0 && *rtol < 1)) {
    throw InputError("-trace_rtol must be at least 0 and below 1, not " + to_text(*rtol));
  }
  if (atol && !(*atol >= 0 && *atol < infinity)) {
    throw InputError("-trace_atol must be finite and at least 0, not " + to_text(*atol));
  }
  if ((rtol || atol) && rtol.value_or(0) + atol.value_or(0) == 0) {
    throw InputError("one of -trace_rtol and -trace_atol must be above 0");
  }
  if (max_probes < least_probes) {
    throw InputError("-trace_max_probes must be at least " + std::to_string(least_probes));
  }
  std::tie(settings.rtol, settings.atol, settings.max_probes) = std::tie(rtol, atol, max_probes);
}

void read_options(TraceSettings& settings, OptionItems items) {
  OptionGroup options(items, "Options for traces and determinants");
  const std::string type =
      options.text("-trace_type", "Method: " + trace_type_names(), settings.type)
          .value_or(settings.type);
  check_trace_type(type);
  settings.type = type;
  const auto rtol =
      options.tolerance("-trace_rtol", "Relative error to meet", settings.rtol.value_or(1e-6));
  std::optional<double> atol = settings.atol;
  if (const auto text =
          options.text("-trace_atol", "Absolute error to meet", to_text(atol.value_or(0)))) {
    check(PetscOptionsStringToReal(text->c_str(), &atol.emplace()));
  }
  const auto probes = options.count("-trace_max_probes", "Most probes", settings.max_probes);
  set_tolerances(settings, rtol ? rtol : settings.rtol, atol, probes.value_or(settings.max_probes));
}

PetscErrorCode read_options(ToepfunTraceData& data) {
  PetscFunctionBegin;
  const char* prefix = nullptr;
  PetscCall(MatGetOptionsPrefix(data.G, &prefix));
  PetscOptionsBegin(comm_of(data.G), prefix, "Traces and determinants", "ToepfunTrace");
  PetscCall(guard([&] { read_options(data.settings, PetscOptionsObject); }));
  PetscOptionsEnd();
  PetscFunctionReturn(PetscErrorCode{});
}

}  // namespace

PetscErrorCode ToepfunTraceCreate(Mat G, ToepfunTrace* trace) {
  return guard([&] {
    if (!G || !trace) throw Error(PETSC_ERR_ARG_NULL, "an argument is null");
    if (!find_function_mat(G)) operator_mat(G);
    auto data = std::make_unique<ToepfunTraceData>();
    data->G = Handle<Mat>::share(G);
    *trace = data.release();
  });
}

PetscErrorCode ToepfunTraceDestroy(ToepfunTrace* trace) {
  return guard([&] {
    if (trace) delete std::exchange(*trace, nullptr);
  });
}

PetscErrorCode ToepfunTraceSetType(ToepfunTrace trace, const char type[]) {
  return guard([&] {
    check_trace_type(required_text(type, "the trace type"));
    data_of(trace).settings.type = type;
  });
}

PetscErrorCode ToepfunTraceSetTolerances(ToepfunTrace trace, PetscReal rtol, PetscReal atol,
                                         PetscInt max_probes) {
  return guard([&] {
    const auto given = [](double x) {
      return asks_for_default(x) ? std::nullopt : std::optional(x);
    };
    set_tolerances(data_of(trace).settings, given(rtol), given(atol),
                   asks_for_default(max_probes) ? TraceSettings().max_probes : max_probes);
  });
}

PetscErrorCode ToepfunTraceSetSeed(ToepfunTrace trace, PetscInt64 seed) {
  return guard([&] { data_of(trace).settings.seed = seed; });
}

PetscErrorCode ToepfunTraceSetStopTest(ToepfunTrace trace, PetscBool (*test)(void*), void* ctx) {
  return guard([&] {
    data_of(trace).stop_test = test;
    trace->stop_context = ctx;
  });
}

PetscErrorCode ToepfunTraceSetFromOptions(ToepfunTrace trace) {
  return guard([&] { check(read_options(data_of(trace))); });
}

PetscErrorCode ToepfunTraceCompute(ToepfunTrace trace, ToepfunComplex* value, Vec diagonal) {
  return guard([&] {
    const TracedMatrix G(data_of(trace).G);
    if (diagonal) require_layout(G.A->layout(), diagonal);
    set_output(value, to_public(compute(*trace, G, false, diagonal != nullptr).value));
    const LocalVector found = std::exchange(trace->result.diagonal, LocalVector());
    if (!diagonal) return;
    const bool real = G.g.real && (G.A->real() || G.A->hermitian());
    const WriteEntries entries(diagonal);
    for (Index i = 0; i < entries.size(); ++i) {
      entries[i] = i >= found.size ? undefined : real ? found[i].real() : to_scalar(found[i]);
    }
  });
}

PetscErrorCode ToepfunTraceComputeLogDet(ToepfunTrace trace, PetscReal* logdet,
                                         ToepfunComplex* sign) {
  return guard([&] {
    const TracedMatrix G(data_of(trace).G);
    trace->logdet_state.reset();
    const Trace& result = compute(*trace, G, true, false);
    trace->logdet = without_diagonal(result);
    trace->logdet_state = state_of(trace->G);
    const bool singular = result.reason == TOEPFUN_DIVERGED_SINGULAR;
    const bool known = is_finite(result.value) && !result.phase_unknown;
    const double phase = result.value.imag();
    set_output(logdet, singular ? -infinity : result.value.real());
    set_output(sign, to_public(singular      ? 0
                               : !known      ? Complex(undefined, undefined)
                               : phase == pi ? -1
                                             : std::polar(1.0, phase)));
  });
}

PetscErrorCode ToepfunTraceComputeLikelihood(ToepfunTrace trace, ToepfunSolver solver, Vec b,
                                             ToepfunComplex* quadratic, PetscReal* loglikelihood) {
  return guard([&] {
    const TracedMatrix G(data_of(trace).G);
    if (!solver || !b) throw Error(PETSC_ERR_ARG_NULL, "an argument is null");
    if (trace->logdet_state != state_of(trace->G)) {
      throw InputError("a likelihood needs ToepfunTraceComputeLogDet() first, on G as it now is");
    }
    const Trace& logdet = trace->logdet;
    const Trace form = find_quadratic_form(trace->G, *G.A, G.g, solver, b,
                                           negligible_beside(logdet, trace->settings));
    const bool real = takes_real_route(*G.A, G.g, span_of(ReadEntries(b)));
    const double n = static_cast<double>(G.A->unknowns()), weight = real ? 0.5 : 1;
    const double sum = n * std::log(pi / weight) + logdet.value.real() + form.value.real();
    set_output(quadratic, to_public(!form.finished() ? Complex(undefined, undefined)
                                    : real           ? form.value.real()
                                                     : form.value));
    set_output(loglikelihood, logdet.definite > 0 ? -weight * sum : undefined);
    trace->result = without_diagonal(logdet);
    Trace& outcome = trace->result;
    if (!form.finished()) {
      std::tie(outcome.reason, outcome.error, outcome.cause) =
          std::tuple(form.reason, infinity, form.cause);
    } else if (G.g.real && G.A->hermitian()) {
      judge_likelihood(*G.A, outcome, form, weight, trace->settings);
    }
  });
}

PetscErrorCode ToepfunTraceComputeScore(ToepfunTrace trace, Vec b, PetscInt probes, Vec score) {
  return guard([&] {
    ToeplitzMat& mat = plain_covariance(data_of(trace).G);
    const std::shared_ptr<GridOperator> A = mat.covariance();
    if (probes < 1 && !asks_for_default(probes)) throw InputError("a score needs at least 1 probe");
    const BoxMap map = stencil_map(*mat.given.map, score);
    const Finally as_before = begin_computation(*trace, A->workspace());
    LagSums found =
        find_score({*A, data_for(*A, b), probes < 1 ? least_probes : probes, trace->settings});
    trace->result = std::move(found.outcome);
    if (!trace->result.finished()) return check(VecSet(score, undefined));
    const Complex folded = folded_factors(mat.given, A->entries());
    const WriteEntries entries(score);
    map.to_rows(found.sums, span_of(entries));
    scale(span_of(entries), folded);
    trace->result.error *= std::abs(folded);
  });
}

PetscErrorCode ToepfunTraceComputeInnovations(ToepfunTrace trace, Vec b, Vec innovations) {
  return guard([&] {
    if (!b) throw Error(PETSC_ERR_ARG_NULL, "b is null");
    write_recursion(data_of(trace), b, innovations);
  });
}

PetscErrorCode ToepfunTraceComputeReflections(ToepfunTrace trace, Vec reflections) {
  return guard([&] { write_recursion(data_of(trace), nullptr, reflections); });
}

PetscErrorCode ToepfunTraceGetOutcome(ToepfunTrace trace, ToepfunReason* reason, PetscReal* error,
                                      const char** message) {
  return guard([&] {
    const Trace& result = data_of(trace).result;
    set_output(reason, result.reason);
    set_output(error, result.error);
    set_output(message, result.cause.c_str());
  });
}

PetscErrorCode ToepfunTraceGetDiagonalError(ToepfunTrace trace, PetscReal* error) {
  return guard([&] {
    const Trace& result = data_of(trace).result;
    set_output(error, result.error < infinity ? result.diagonal_error : infinity);
  });
}

PetscErrorCode ToepfunTraceGetMethod(ToepfunTrace trace, const char** method, PetscInt* probes) {
  return guard([&] {
    set_output(method, data_of(trace).result.method.c_str());
    set_output(probes, trace->result.probes);
  });
}
