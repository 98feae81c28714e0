#include "spectrum/study.hpp"

#include <toepfun/spectrum.h>

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>

#include "operator/thresholds.hpp"
#include "spectrum/extremes.hpp"

namespace toepfun::spectrum {
namespace {

// Noise above this fraction of the spectral radius leaves no eigenvalue converged.
constexpr double tolerable_noise = 1e-6;

bool all_converged(const Eigenvalues& values) {
  return std::all_of(values.begin(), values.end(), [](const Eigenvalue& e) { return e.converged; });
}

bool by_real_part(const Eigenvalue& a, const Eigenvalue& b) {
  return std::pair(a.value.real(), a.value.imag()) < std::pair(b.value.real(), b.value.imag());
}

bool by_modulus(const Eigenvalue& a, const Eigenvalue& b) {
  return std::abs(a.value) < std::abs(b.value);
}

double spectral_radius(const Eigenvalues& values) {
  if (values.empty()) return 0;
  return std::abs(std::max_element(values.begin(), values.end(), by_modulus)->value);
}

class StudyDriver {
 public:
  StudyDriver(StudiedOperator& op, const StudySettings& settings, Study& study)
      : op_(op),
        settings_(settings),
        study_(study),
        values_(study.eigenvalues),
        starts_dense_(settings.all || op.order() <= threshold::always_dense_spectrum),
        may_fall_back_(op.order() <= threshold::dense_spectrum && !settings.options.bounded) {}

  void run() {
    const SlepcOptions& options = settings_.options;
    op_.measure_noise();
    if (starts_dense_) {
      take_all("dense (LAPACK)",
               settings_.all ? "all eigenvalues are wanted" : "the matrix is small");
    } else if (!search() && may_fall_back_) {
      take_all("dense (LAPACK), after " + options.method + " left a part unfinished",
               "the matrix is small enough");
    }
    if (options.selection && !op_.zero()) {
      merge(confirmed([&](const SlepcOptions& s) { return find_selection(op_, s); }),
            TOEPFUN_EIGENVALUE_REQUESTED);
    }
    assign_roles();
    const double floor = error_floor();
    if (settings_.estimate_condition) set_condition(floor);
    judge(floor);
  }

  // For a study that has its eigenvalues. If a product fails, they give a lower bound.
  void add_condition() {
    try {
      op_.measure_noise();
      if (!starts_dense_) singular_ = find_singular_values(op_, settings_.options);
      if (!singular_.converged && (starts_dense_ || may_fall_back_)) {
        singular_ = dense_singular_values(op_);
      }
    } catch (const Failure&) {
      singular_ = {infinity, 0};
    }
    set_condition(error_floor());
  }

 private:
  void take_all(const std::string& method, const char* why) {
    RunningAttempt attempt(op_.workspace(), "dense", why);
    values_ = find_all(op_, settings_.estimate_condition ? &singular_ : nullptr);
    attempt.conclude(TOEPFUN_CONVERGED);
    study_.method = method;
    place_clusters();
    study_.outliers_complete = dense_ = true;
  }

  bool take_extremes() {
    RunningAttempt attempt(op_.workspace(), "shift-and-invert",
                           "the ends of a large matrix's spectrum may be clustered");
    auto extremes = find_extremes(op_, settings_.options, settings_.estimate_condition);
    attempt.conclude(extremes ? TOEPFUN_CONVERGED : TOEPFUN_NOT_RUN);
    if (!extremes) return false;
    values_ = std::move(extremes->values);
    singular_ = extremes->singular;
    study_.method = "shift-and-invert (SLEPc's krylovschur on Toeplitz solves)";
    return study_.outliers_complete = true;
  }

  // Whether all that was asked for converged. Stops early if the dense route is going to finish.
  bool search() {
    const SlepcOptions& options = settings_.options;
    study_.method = "matrix-free (SLEPc's " + options.method + ")";
    if (op_.zero()) {
      values_ = {{0.0}};
      place_clusters();
      study_.outliers_complete = !op_.preconditioned();
      return study_.outliers_complete;
    }
    if (!may_fall_back_ && !options.own_method && take_extremes()) return true;
    RunningAttempt running(op_.workspace(), options.method, "it needs only products");
    const bool finished = search_by_products();
    Attempt& attempt =
        running.end(finished && all_converged(values_) ? TOEPFUN_CONVERGED : TOEPFUN_DIVERGED_ITS);
    if (finished || !may_fall_back_) ++attempt.accepted;
    return finished;
  }

  bool search_by_products() {
    const SlepcOptions& options = settings_.options;
    std::vector<EPSWhich> ends = {EPS_SMALLEST_REAL, EPS_LARGEST_REAL};
    // The largest comes first, since it sets the rounding error of the others.
    if (!op_.hermitian())
      ends.insert(ends.begin(), {EPS_LARGEST_MAGNITUDE, EPS_SMALLEST_MAGNITUDE});
    for (const EPSWhich end : ends) {
      merge(confirmed([&](const SlepcOptions& s) { return find_end(op_, s, end); }), 0);
      if (may_fall_back_ && !all_converged(values_)) return false;
    }
    place_clusters();
    study_.outliers_complete = !op_.preconditioned();
    if (seeks_outliers()) {
      add_outliers();
      if (may_fall_back_ && !study_.outliers_complete) return false;
    }
    if (!settings_.estimate_condition) return true;
    if (!singular_values_from_eigenvalues()) singular_ = find_singular_values(op_, options);
    return singular_.converged;
  }

  double noise() const { return op_.noise() + epsilon * spectral_radius(values_); }

  SlepcOptions second_try() const {
    SlepcOptions options = settings_.options;
    options.seed += 1U << 16U;  // beyond the seeds of the first try
    return options;
  }

  Eigenvalues confirmed(const std::function<Eigenvalues(const SlepcOptions&)>& find) {
    Eigenvalues values = find(settings_.options);
    if (!op_.hermitian() && values.front().converged) {
      // Values that tie for last place, such as a conjugate pair, may come in another order.
      SlepcOptions wider = second_try();
      wider.spare = 3;
      confirm(values, find(wider), noise());
    }
    return values;
  }

  bool seeks_outliers() const { return op_.preconditioned() && settings_.max_outliers > 0; }

  // A definite preconditioner keeps the inertia of G, and sends each sign to a cluster of its own.
  void place_clusters() {
    std::vector<double>& centres = study_.clusters.centres;
    centres.clear();
    if (!op_.preconditioned()) return;
    const auto [low, high] = std::minmax_element(values_.begin(), values_.end(), by_real_part);
    const bool negative = op_.hermitian() && !op_.normal_equations() &&
                          low->value.real() < study_.clusters.radius - 1;
    if (negative) centres.push_back(-1);
    if (!negative || high->value.real() > 0) centres.push_back(1);
  }

  void add_outliers() {
    const Clusters& clusters = study_.clusters;
    Outliers outliers = find_outliers(op_, settings_.options, clusters, settings_.max_outliers);
    if (!op_.hermitian() && !outliers.found.empty()) {
      const auto one_fewer = static_cast<PetscInt>(outliers.found.size() - 1);
      confirm(outliers.found, find_outliers(op_, second_try(), clusters, one_fewer).found, noise());
    }
    study_.outliers_complete = outliers.complete && all_converged(outliers.found);
    Eigenvalues ends = std::exchange(values_, std::move(outliers.found));
    if (outliers.complete) {
      // The list then has every end that lies outside the clusters, and more accurately.
      ends.erase(std::remove_if(ends.begin(), ends.end(),
                                [&](const Eigenvalue& e) { return clusters.outlier(e.value); }),
                 ends.end());
    }
    merge(ends, 0);
  }

  // Adds the new values. Each known value is matched with at most one of `more`, so that
  // multiplicities are kept.
  void merge(const Eigenvalues& more, int role) {
    if (more.empty()) return;
    std::vector<bool> taken(values_.size());
    const double rounding = noise() + epsilon * spectral_radius(more);
    // The eigenvalues of a non-normal operator are less accurate than their residuals.
    const double slack = op_.hermitian() ? 4 : 100;
    for (Eigenvalue value : more) {
      std::size_t match = taken.size();
      double least = infinity;
      for (std::size_t j = 0; j < taken.size(); ++j) {
        const Eigenvalue& known = values_[j];
        const double distance = std::abs(known.value - value.value);
        const double error = known.converged && value.converged
                                 ? known.error + value.error
                                 : std::min(known.error, value.error);
        const double reach = slack * (error + rounding);
        const bool same = known.converged || value.converged
                              ? distance <= reach || (dense_ && value.converged)
                              : distance <= 1e-3 * std::min(known.error, value.error);
        if (!taken[j] && same && distance < least) {
          least = distance;
          match = j;
        }
      }
      if (match == taken.size()) {
        value.roles = role;
        values_.push_back(value);
        continue;
      }
      taken[match] = true;
      value.roles = values_[match].roles |= role;
      if (!values_[match].converged && value.converged) values_[match] = value;
    }
  }

  // A Hermitian operator's singular values are the moduli of its eigenvalues. The least is known if
  // the spectrum has one sign, or if it belongs to an outlier.
  bool singular_values_from_eigenvalues() {
    if (!op_.hermitian()) return false;
    const auto [low, high] = std::minmax_element(values_.begin(), values_.end(), by_real_part);
    const auto [least, greatest] = std::minmax_element(values_.begin(), values_.end(), by_modulus);
    const bool definite =
        low->value.real() >= 0 || high->value.real() <= 0 || op_.normal_equations();
    const bool inner_outlier = op_.preconditioned() && study_.outliers_complete &&
                               std::abs(least->value) < 1 - study_.clusters.radius;
    singular_ = {std::abs(least->value), std::abs(greatest->value),
                 low->converged && high->converged && least->converged};
    return definite || inner_outlier;
  }

  void assign_roles() {
    const auto count = std::min<std::size_t>(settings_.options.count, values_.size());
    const auto mark_ends = [&](auto order) {
      std::sort(values_.begin(), values_.end(), order);
      for (std::size_t j = 0; j < count; ++j) {
        values_[j].roles |= TOEPFUN_EIGENVALUE_EXTREME;
        values_[values_.size() - 1 - j].roles |= TOEPFUN_EIGENVALUE_EXTREME;
      }
    };
    if (!op_.hermitian()) mark_ends(by_modulus);
    mark_ends(by_real_part);
    for (Eigenvalue& e : values_) {
      if (study_.clusters.outlier(e.value)) e.roles |= TOEPFUN_EIGENVALUE_OUTLIER;
    }
  }

  // A Krylov method's own residuals go on falling below the error of the products.
  double error_floor() const {
    return 4 * (op_.noise() + epsilon * std::max(spectral_radius(values_), singular_.greatest));
  }

  void set_condition(double floor) {
    for (const Eigenvalue& e : values_) {
      if (!e.converged) continue;
      singular_.least = std::min(singular_.least, std::abs(e.value));
      singular_.greatest = std::max(singular_.greatest, std::abs(e.value));
    }
    study_.condition = op_.zero()
                           ? infinity
                           : std::max(singular_.greatest / std::max(singular_.least, floor), 1.0);
    study_.condition_converged =
        op_.zero() || (singular_.converged && singular_.least > 10 * floor);
  }

  void judge(double floor) {
    const double radius = std::max(spectral_radius(values_), singular_.greatest);
    const bool noisy = floor > tolerable_noise * radius;
    for (Eigenvalue& e : values_) {
      e.error = std::max(e.error, floor);
      e.converged = e.converged && !noisy;
    }
    // The dense route also gives eigenvalues that nobody asked for.
    std::size_t wanted = 0, unconverged = 0, sensitive = 0;
    for (const Eigenvalue& e : values_) {
      if (dense_ && !settings_.all && e.roles == 0) continue;
      ++wanted;
      if (e.converged) continue;
      ++(e.sensitive ? sensitive : unconverged);
      if (dense_ && (e.roles & TOEPFUN_EIGENVALUE_OUTLIER)) study_.outliers_complete = false;
    }
    const std::string or_all = op_.order() <= TOEPFUN_SPECTRUM_MAX_DENSE ? ", or use -all" : "";
    study_.reason = TOEPFUN_DIVERGED_ITS;
    if (noisy) {
      study_.reason = TOEPFUN_DIVERGED_ILL_CONDITIONED;
      study_.outliers_complete = study_.condition_converged = false;
      study_.message = format(
          "rounding errors in the products, about %.0e, are too large for eigenvalues of size up "
          "to %.0e: the problem is too ill-conditioned for double precision",
          floor, radius);
    } else if (sensitive > 0) {
      study_.reason = TOEPFUN_DIVERGED_ILL_CONDITIONED;
      study_.message = format(
          "%zu of the %zu eigenvalues changed when computed again: the operator is so far from "
          "normal that they only mark its pseudospectrum; go by the condition number, or study "
          "-ksp_type cgnormal",
          sensitive, wanted);
    } else if (unconverged > 0) {
      study_.message =
          format(
              "%zu of the %zu eigenvalues found did not converge and are only estimates: raise "
              "-eps_max_it or -eps_ncv, or loosen -eps_tol",
              unconverged, wanted) +
          or_all;
    } else if (seeks_outliers() && !study_.outliers_complete) {
      study_.message =
          "the search for outliers ended before it reached the cluster: raise -max_outliers, "
          "-eps_max_it or -cluster_radius" +
          or_all;
    } else {
      study_.reason = TOEPFUN_CONVERGED;
    }
  }

  StudiedOperator& op_;
  const StudySettings& settings_;
  Study& study_;
  Eigenvalues& values_;
  SingularValues singular_;
  bool starts_dense_, may_fall_back_, dense_ = false;
};

}  // namespace

Study study(Mat G, KSP ksp, const StudySettings& settings) {
  Study result;
  result.clusters.radius = settings.radius;
  // Balancing keeps the eigenvalues, but not the singular values.
  const Handle<Mat> balanced = balanced_form(G, ksp);
  StudiedOperator op(balanced ? balanced.get() : G, ksp);
  StudySettings first = settings;
  first.estimate_condition = settings.estimate_condition && !balanced;
  if (op.preconditioned()) {
    result.operator_name = op.normal_equations() ? "normal" : "preconditioned";
  }
  result.hermitian = op.hermitian();
  try {
    StudyDriver(op, first, result).run();
    if (balanced) result.method += ", on the balanced matrix";
    if (balanced && settings.estimate_condition) {
      StudiedOperator given(G, nullptr);
      StudyDriver(given, settings, result).add_condition();
      result.steps = given.steps();
    }
  } catch (const Failure& failure) {
    result.reason = failure.reason;
    result.message = failure.message;
    result.eigenvalues.clear();
    result.outliers_complete = false;
  }
  result.steps += op.steps();
  return result;
}

}  // namespace toepfun::spectrum
