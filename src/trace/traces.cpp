#include "trace/traces.hpp"

#include <algorithm>

#include "core/log.hpp"
#include "core/names.hpp"
#include "core/parallel.hpp"
#include "function/logarithm.hpp"
#include "operator/features.hpp"
#include "operator/first_rank.hpp"
#include "operator/spectral_sum.hpp"
#include "operator/thresholds.hpp"
#include "precond/grid/whitening_inverse.hpp"
#include "trace/tolerances.hpp"
#include "whitening/model.hpp"

namespace toepfun {
namespace {

struct TraceType {
  const char* name;
};
constexpr std::array<TraceType, 8> types{{{"auto"},
                                          {"corners"},
                                          {"banded"},
                                          {"direct"},
                                          {"shifts"},
                                          {"section"},
                                          {"dense"},
                                          {"probes"}}};

constexpr int most_zeros = 64;

// Whether a method may still improve enough on the best result, which misses the task's aim.
bool is_worth_trying(const Operator& A, const TraceMethod& method, const Trace& best,
                     const TraceTask& task) {
  const auto within = [&](double operations) { return method.cost <= cost_of_work(A, operations); };
  const bool banded = method.type == std::string("banded");
  if (task.is_settled_by(best)) return banded && within(threshold::work_for_more_digits);
  if (best.error <= task.acceptable) return within(threshold::work_for_second_opinion);
  return banded || !task.is_at_rounding(best) || within(threshold::work_after_rounding);
}

// total <- total + factor part, for logarithms.
void add(Trace& total, Complex factor, const Trace& part) {
  total.value += factor * part.value;
  total.error += std::abs(factor) * part.error + epsilon * std::abs(total.value);
  if (std::isnan(total.error)) total.error = infinity;
  total.probes += part.probes;
  total.whitened = total.whitened || part.whitened;
  total.phase_unknown = total.phase_unknown || part.phase_unknown;
  if (!part.finished()) std::tie(total.reason, total.cause) = std::tie(part.reason, part.cause);
  if (contains(total.method, part.method)) return;
  total.method += (total.method.empty() ? "" : "; ") + part.method;
}

// Whether a failure is final. The eigenvalues show best whether the spectrum meets a cut of g, and
// banded elimination has the most digits.
bool is_certain(const Trace& failure) {
  return starts_with(failure.method, "banded") ||
         (failure.reason == TOEPFUN_DIVERGED_DOMAIN && failure.method == "dense");
}

class TraceSearch {
 public:
  TraceSearch(std::shared_ptr<Operator> A, const TraceSettings& settings)
      : A_(std::move(A)), settings_(settings), n_(static_cast<double>(A_->unknowns())) {}

  // The best result of the methods, whether it meets the tolerance or not.
  Trace best_for(const TraceTask& asked);

 private:
  // The error over the tolerance.
  double excess(const Trace& trace, const TraceTask& task, bool probes) const {
    return with_tolerances(task, settings_, probes).excess(A_->comm(), trace);
  }

  Trace of_triangular(const TraceTask& task, Complex eigenvalue);
  Trace of_exponential(const TraceTask& task, Exponential term);
  Trace of_logarithm(const TraceTask& task, const ScalarFunction& h, Complex known);
  Trace by_factors(const TraceTask& task);
  Trace probe(const TraceTask& task);
  Trace probe_logarithm(const std::shared_ptr<Operator>& B, double factor, Complex known);
  Trace probe_preconditioned(const TraceTask& task);
  bool whitens(const ScalarFunction& g);
  void add_probes(const TraceTask& task, std::vector<TraceMethod>& methods);
  std::vector<TraceMethod> methods_for(const TraceTask& task);

  std::shared_ptr<Operator> A_;
  const TraceSettings& settings_;
  double n_;
  double second_opinion_ = cost_of_work(*A_, threshold::work_for_second_opinion);
};

Trace TraceSearch::of_triangular(const TraceTask& task, Complex eigenvalue) {
  const SpectralSum f(task, false, epsilon * std::abs(eigenvalue));
  RunningAttempt attempt(A_->workspace(), "closed form", "g(A) has a single eigenvalue");
  const DenseSum one = f.over(std::vector<Complex>{eigenvalue});
  attempt.conclude(one.reason, n_ * one.error);
  if (one.reason != TOEPFUN_CONVERGED) return f.failure(one);
  const Complex value = f.g(eigenvalue);
  Trace result{TOEPFUN_CONVERGED, n_ * one.value, n_ * one.error};
  result.method = "closed form";
  result.unit = std::abs(value);
  if (A_->hermitian() && value.imag() == 0) result.definite = value.real() > 0 ? 1 : -1;
  if (!task.diagonal) return result;
  result.diagonal = LocalVector(A_->layout().local_size(), false);
  std::fill_n(result.diagonal.complex_data(), result.diagonal.size, value);
  A_->clear_left_out(result.diagonal);
  result.diagonal_error = result.error / std::sqrt(n_);
  return result;
}

// log det w exp(r A) = n log w + r tr A
Trace TraceSearch::of_exponential(const TraceTask& task, Exponential term) {
  if (term.weight == 0.0) return singular_trace();
  Trace result{TOEPFUN_CONVERGED, n_ * std::log(term.weight), 0};
  TraceTask inner{affine_function({term.rate, 0})};
  inner.known = task.known + result.value;
  inner.of_logarithm = true;
  add(result, 1, best_for(inner));
  if (A_->hermitian() && task.g.real) result.definite = term.weight.real() > 0 ? 1 : -1;
  return result;
}

// tr log h(A), for an h that has no zero on the enclosure or, failing that, near the spectrum.
Trace TraceSearch::of_logarithm(const TraceTask& task, const ScalarFunction& h, Complex known) {
  Complex centre = A_->enclosure().centre();
  if (A_->real() || A_->hermitian()) centre.imag(0);
  const Complex middle = h.value(centre);
  Trace result{TOEPFUN_CONVERGED, n_ * (std::log(middle) - 1.0), 4 * epsilon * n_};
  if (!is_finite(result.value) || (h.real && centre.imag() == 0 && middle.imag() != 0)) {
    return no_trace(TOEPFUN_DIVERGED_DOMAIN, "g has no logarithm amid the spectrum of A");
  }
  TraceTask inner{one_plus_logarithm(h, centre)};
  inner.known = task.known + known + result.value;
  inner.of_logarithm = true;
  inner.prefix = task.prefix;
  add(result, 1, h.affine ? probe(inner) : best_for(inner));
  if (A_->hermitian() && h.real) result.definite = middle.real() > 0 ? 1 : -1;
  return result;
}

// g(z) = h(z) prod (z - z_j) / length, over the zeros in the enclosure.
Trace TraceSearch::by_factors(const TraceTask& task) {
  const Enclosure& box = A_->enclosure();
  const double length = std::abs(box.upper() - box.lower()) / 2, margin = 1e-3 * length;
  auto found = zeros_within(task.g, box.centre(), length + margin, most_zeros);
  if (!found && A_->hermitian() && task.g.real) {
    found = changes_of_sign(task.g, box.lower().real() - margin, box.upper().real() + margin);
  }
  std::vector<Complex> zeros = found.value_or(std::vector<Complex>());
  const auto outside = [&](Complex z) {
    return z.imag() < box.lower().imag() - margin || z.imag() > box.upper().imag() + margin;
  };
  zeros.erase(std::remove_if(zeros.begin(), zeros.end(), outside), zeros.end());
  if (zeros.size() > most_zeros) zeros.clear();
  zeros.resize(
      global_max(A_->comm(), A_->layout().rank() == 0 ? static_cast<Index>(zeros.size()) : 0));
  for (Complex& z : zeros) share_bytes(A_->comm(), z);

  Trace total{TOEPFUN_CONVERGED, 0, 0};
  int definite = 1;
  for (auto z = zeros.begin(); z != zeros.end();) {
    const auto next = std::find_if(z, zeros.end(), [&](Complex other) { return other != *z; });
    TraceTask factor = task;
    factor.g = affine_function({1 / length, -*z / length});
    const Trace part = best_for(factor);
    add(total, static_cast<double>(next - z), part);
    if (!(total.error < infinity)) return total;
    if (z->imag() == 0 && (next - z) % 2 == 1) definite *= part.definite;
    z = next;
  }
  ScalarFunction h = task.g;
  if (!zeros.empty()) {
    const ScalarFunction reciprocal = deflated_reciprocal(task.g, zeros, length);
    h = ScalarFunction();
    h.value = [value = reciprocal.value](Complex z) { return 1.0 / value(z); };
    h.real = reciprocal.real;
    h.features = reciprocal.features;
  }
  Trace rest = of_logarithm(task, h, total.value);
  // What has failed is log h, which may be singular where g is not.
  if (rest.reason == TOEPFUN_DIVERGED_DOMAIN || rest.reason == TOEPFUN_DIVERGED_OVERFLOW) {
    rest.cause +=
        format("; or g underflows on the spectrum, or has over %d zeros near it", most_zeros);
  }
  add(total, 1, rest);
  total.definite = definite * rest.definite;
  return total;
}

// factor tr log B, for a Hermitian B that has only products.
Trace TraceSearch::probe_logarithm(const std::shared_ptr<Operator>& B, double factor,
                                   Complex known) {
  TraceSettings settings = settings_;
  settings.action.type = "krylov";
  TraceTask task{with_value_mapped(make_function("log"), {factor, 0})};
  task.known = known;
  task.of_logarithm = true;
  return by_probes(B, with_tolerances(task, settings, true), settings);
}

// log det M = tr log (S M S) - 2 log det S, for a definite M and S = C^(-1/2) with a preconditioner
// C. The spectrum of S M S is narrower, which lowers both the variance and the cost of a probe.
Trace TraceSearch::probe_preconditioned(const TraceTask& task) {
  const std::string type = approximation_types_of(*A_, task.g).front();
  if (!A_->hermitian() || !task.g.real || type == "none" || type == "whitening") return {};
  const std::shared_ptr<ApproximateInverse> S =
      A_->as<Preconditioning>().approximation(type)->invert(task.g, Power::abs_inverse_root);
  const Inversion& C = S->values;
  if (!S->has_root || !C.log_det || C.largest < threshold::least_preconditioned * C.smallest)
    return {};
  const int sign = task.g.value(A_->enclosure().centre()).real() < 0 ? -1 : 1;
  const Affine map{task.g.affine->slope * static_cast<double>(sign),
                   task.g.affine->offset * static_cast<double>(sign)};
  const double logs = std::abs(std::log(C.smallest)) + std::abs(std::log(C.largest));
  Trace result{
      TOEPFUN_CONVERGED, {-2 * *C.log_det, sign < 0 ? n_ * pi : 0}, epsilon * n_ * (4 + logs)};
  add(result, 1,
      probe_logarithm(preconditioned_operator(A_, map, S), 1, task.known + result.value));
  result.definite = sign;
  if (!result.method.empty()) result.method += ", preconditioned by " + type;
  return result;
}

// For a determinant, the last resort is log |det M| = tr log (M^H M) / 2. It needs no branch of the
// logarithm on the spectrum of M, but loses the sign.
Trace TraceSearch::probe(const TraceTask& task) {
  if (!task.logarithm) return by_probes(A_, with_tolerances(task, settings_, true), settings_);
  const auto will_do = [](const Trace& trace) {
    return trace.error < infinity || trace.reason == TOEPFUN_DIVERGED_STOPPED;
  };
  if (Trace result = probe_preconditioned(task); will_do(result)) return result;
  if (Trace result = of_logarithm(task, task.g, 0); will_do(result)) return result;
  Trace result = probe_logarithm(normal_operator(A_, *task.g.affine), 0.5, task.known);
  if (!will_do(result)) {
    return no_trace(TOEPFUN_DIVERGED_ILL_CONDITIONED,
                    "only probes are left for this matrix, and it is too near singular for them");
  }
  result.phase_unknown = true;
  if (!result.method.empty()) result.method += ", of the square";
  return result;
}

// A matrix whose neighbours are not correlated, as a differential operator, is better served by the
// root of tau. That exists only without a mask and diagonal factors.
bool TraceSearch::whitens(const ScalarFunction& g) {
  if (!can_whiten(*A_, g) || !A_->offers<Preconditioning>()) return false;
  const std::shared_ptr<GridOperator> grid = A_->as<Preconditioning>().on_grid();
  if (!grid || !grid->has_approximation("whitening")) return false;
  const GridEntries& A = grid->entries();
  return A.masked || A.diagonal || A.right || CovarianceModel(*grid, *g.affine).correlated ||
         approximation_types_of(*A_, g).front() == "whitening";
}

// Probes go after the exact methods. But a long one may wait for them, unless the user has asked
// for a certain accuracy. The whitening then gets half of its time.
void TraceSearch::add_probes(const TraceTask& task, std::vector<TraceMethod>& methods) {
  const bool named = settings_.rtol || settings_.atol, whitened = task.logarithm && whitens(task.g);
  auto place =
      std::stable_partition(methods.begin(), methods.end(),
                            [&](const TraceMethod& method) { return !method.waits || named; });
  const double budget =
      place == methods.end() ? infinity : place->cost / (2 * threshold::whitened_iteration);
  const auto whiten = [this, &task, named, budget] {
    TraceTask aim = with_tolerances(task, settings_, true);
    if (!named) std::tie(aim.relative, aim.absolute) = std::pair(0, default_atol_of_whitening(*A_));
    return by_whitening(*A_, aim, settings_, budget);
  };
  if (whitened) {
    methods.insert(place,
                   {"whitening", "the matrix is Hermitian, and may be definite", infinity, whiten});
    place = methods.end();
  }
  methods.insert(
      place, {"probes", "it needs only products", infinity, [this, &task] { return probe(task); }});
}

std::vector<TraceMethod> TraceSearch::methods_for(const TraceTask& task) {
  std::vector<TraceMethod> methods;
  if (A_->offers<EntryAccess>()) methods = A_->as<EntryAccess>().trace_methods(task);
  if (auto dense = dense_method(*A_, task)) methods.push_back(std::move(*dense));
  const bool factored = task.logarithm && !task.g.affine, automatic = settings_.type == "auto";
  const auto unwanted = [&](const TraceMethod& method) {
    return automatic ? method.cost > cost_of_work(*A_, threshold::greatest_work)
                     : method.cost > 0 && settings_.type != method.type;
  };
  // For a factor of a determinant, any method may run if the named one does not apply.
  const bool any_will_do = task.of_logarithm && settings_.type != "probes" &&
                           std::all_of(methods.begin(), methods.end(), unwanted);
  if (!any_will_do)
    methods.erase(std::remove_if(methods.begin(), methods.end(), unwanted), methods.end());
  if (factored && (automatic || methods.empty())) {
    methods.push_back({"factors", "g is a product of linear factors and one with a logarithm",
                       second_opinion_, [this, &task] { return by_factors(task); }});
  }
  std::stable_sort(methods.begin(), methods.end(),
                   [](const TraceMethod& a, const TraceMethod& b) { return a.cost < b.cost; });
  if (!factored && (automatic || settings_.type == "probes")) add_probes(task, methods);
  return methods;
}

Trace TraceSearch::best_for(const TraceTask& asked) {
  const TraceTask task = with_tolerances(asked, settings_, false);
  if (task.g.affine && task.g.affine->slope == 0.0) return of_triangular(task, 0);
  if (task.logarithm && task.g.exponentials.size() == 1) {
    return of_exponential(task, task.g.exponentials[0]);
  }
  if (const auto triangle = A_->triangular()) return of_triangular(task, triangle->eigenvalue);
  if (const auto map = task.logarithm ? reciprocal_map(*A_, task.g) : std::nullopt) {
    TraceTask inverse = task;
    inverse.g = affine_function(*map);
    Trace result = best_for(inverse);
    result.value = -result.value;
    if (result.reason != TOEPFUN_DIVERGED_SINGULAR) return result;
    return no_trace(TOEPFUN_DIVERGED_DOMAIN,
                    singularity_cause(Singularity::pole, -map->offset / map->slope));
  }
  Trace best = no_trace(TOEPFUN_NOT_RUN, "it is not offered for such a matrix, g and size");
  Attempt* of_best = nullptr;
  double least = infinity;
  bool after_dense = false, after_probes = false;
  for (const TraceMethod& method : methods_for(task)) {
    const bool refuted = best.reason != TOEPFUN_NOT_RUN && least == infinity;
    const bool has_waited = method.waits && after_probes;
    if (refuted && (is_certain(best) || (method.cost > second_opinion_ && !has_waited))) break;
    // If rounding has limited another method's accuracy, probes would do no better. But unit
    // vectors may do better than the whitening's probes.
    const bool exact_probes = best.probes > 0 && A_->unknowns() <= settings_.max_probes;
    const bool served = (task.logarithm || after_dense) && least < infinity && !exact_probes;
    if (method.cost == infinity && (served || excess(best, task, true) <= 1)) break;
    if (!has_waited && !is_worth_trying(*A_, method, best, task)) continue;
    after_probes = after_probes || method.cost == infinity;
    RunningAttempt running(A_->workspace(), method.type, method.why);
    Trace result = A_->asked_to_stop() ? stopped_trace() : method.run();
    Attempt& attempt = running.end(result.reason, result.error, result.cause);
    after_dense = after_dense || result.method == "dense";
    const ToepfunReason reason = result.reason;
    const double ratio = excess(result, task, false);
    if (ratio < least || (least == infinity && (!refuted || result.finished()))) {
      best = std::move(result);
      least = ratio;
      of_best = &attempt;
    }
    if (reason == TOEPFUN_DIVERGED_STOPPED) best.reason = reason;
    if (reason == TOEPFUN_DIVERGED_STOPPED || least <= 1) break;
    if (best.probes > 0 && final_excess(*A_, best, asked, settings_) <= 1) break;
  }
  if (of_best && least < infinity) ++of_best->accepted;
  return best;
}

}  // namespace

void check_trace_type(const std::string& type) { find_by_name(types, type, "trace type"); }

std::string trace_type_names() { return names_in(types); }

Trace find_trace(const std::shared_ptr<Operator>& A, TraceTask task,
                 const TraceSettings& settings) {
  const LoggedEvent event("Trace");
  task.prefix = settings.action.limits.prefix;
  Trace result = TraceSearch(A, settings).best_for(task);
  if (task.g.real && (A->real() || A->hermitian())) {
    const double half_turns = task.logarithm ? std::round(result.value.imag() / pi) : 0;
    const double stray = std::abs(result.value.imag() - half_turns * pi);
    if (!result.phase_unknown && stray > result.error) result.error = 2 * stray;
    result.value.imag(std::fmod(half_turns, 2) == 0 ? 0 : pi);
  } else if (task.logarithm && result.error >= hopeless_error) {
    result.phase_unknown = true;
  }
  share(A->comm(), result);

  const double excess = final_excess(*A, result, task, settings);
  const bool of_diagonal =
      task.diagonal && result.diagonal_error > result.error / std::sqrt(A->n());
  const std::string missed =
      format("the error is %.2g%s, %.2g times the tolerance", result.error,
             of_diagonal ? format(", and %.2g in the diagonal", result.diagonal_error).c_str() : "",
             excess);
  if (result.reason == TOEPFUN_NOT_RUN) {
    result.reason = TOEPFUN_DIVERGED_STALLED;
    result.cause = "the method " + settings.type + " does not serve, since " + result.cause +
                   ": leave out -trace_type";
  } else if (result.reason == TOEPFUN_DIVERGED_STOPPED) {
    result.cause = stopped_trace().cause + (excess < infinity ? ", when " + missed : "");
  } else if (result.finished() && !(is_finite(result.value) && result.error < infinity)) {
    result = no_trace(TOEPFUN_DIVERGED_OVERFLOW, "the result overflows");
  } else if (excess < infinity && excess > 1 && result.probes > 0) {
    result.reason = TOEPFUN_DIVERGED_ITS;
    result.cause = "after " + counted(result.probes, "random probe") + " " + missed +
                   ": raise -trace_max_probes, -trace_rtol or -trace_atol";
  } else if (excess > 1 && result.finished()) {
    result.reason = TOEPFUN_DIVERGED_ILL_CONDITIONED;
    result.cause =
        "the problem is ill-conditioned: " + missed + ": raise -trace_rtol or -trace_atol";
  } else if (excess <= 1) {
    result.reason = TOEPFUN_CONVERGED;
    result.cause.clear();
  }
  return result;
}

}  // namespace toepfun
