// Hutchinson's estimator, with colours. Each row gets a random sign z_j and the colour j mod p, and
// each colour makes a probe. Then d_j = z_j (G z)_j, for the probe z of j's colour, has the mean
// G_jj, and only the entries that join rows of one colour add to its variance. If the entries of G
// decay away from the diagonal, more colours therefore reduce the error faster than more samples.
//
// The variance of sum d_j is at most twice the sum of the variances of the d_j. A few samples
// estimate that sum far better than they estimate the variance of sum d_j directly.
#include <algorithm>

#include "core/parallel.hpp"
#include "operator/first_rank.hpp"
#include "operator/kept_rows.hpp"
#include "trace/traces.hpp"

namespace toepfun {
namespace {

// At worst G is of rank one, and the samples are chi-squared. With this many, and this many
// standard deviations, the bound then fails twice in a thousand times.
constexpr Index least_samples = 16;
constexpr double deviations = 4;

// The next number of colours. A prime shares no factor with the sides of most grids.
Index more_colours(Index colours) {
  const auto is_prime = [](Index p) {
    for (Index d = 2; d * d <= p; ++d) {
      if (p % d == 0) return false;
    }
    return true;
  };
  for (colours = 3 * colours + 4; !is_prime(colours);) ++colours;
  return colours;
}

class Prober {
 public:
  Prober(const std::shared_ptr<Operator>& A, const TraceTask& task, const TraceSettings& settings)
      : A_(*A),
        task_(task),
        settings_(settings),
        action_(A, task.g, settings.action),
        kept_(A_),
        z_(A_.layout().local_size(), A_.real() && task.g.real),
        y_(z_.size, z_.real),
        mean_(z_.size, false) {}

  Trace run();

 private:
  void start(Index colours);
  Outcome add_sample();
  Trace estimate() const;
  bool is_exact() const { return colours_ == A_.unknowns(); }

  Operator& A_;
  const TraceTask& task_;
  const TraceSettings& settings_;
  Action action_;
  KeptRows kept_;
  LocalVector z_, y_, mean_;
  Index colours_ = 1, samples_ = 0, probes_ = 0;

  // Sums over the samples: this rank's (d_j - mean)^2, and the actions' |y|^2, errors^2 and
  // errors times |z|.
  double scatter_ = 0, squares_ = 0, error_squares_ = 0, bias_ = 0;
};

void Prober::start(Index colours) {
  colours_ = colours;
  samples_ = 0;
  scatter_ = squares_ = error_squares_ = bias_ = 0;
  set_zero(mean_);
}

// With as many colours as unknowns, the probes are the unit vectors.
Outcome Prober::add_sample() {
  const std::uint64_t state = splitmix(splitmix(settings_.seed, 1), probes_);
  const Index first = A_.layout().rows().first;
  const auto count = static_cast<double>(samples_ + 1);
  const double accuracy = is_exact() ? 1e-12 : 1e-10;
  for (Index colour = 0; colour < colours_; ++colour) {
    if (A_.asked_to_stop()) return failure(TOEPFUN_DIVERGED_STOPPED, stopped_trace().cause);
    set_zero(z_);
    Index index = kept_.layout().rows().first;
    for (const Index i : kept_.mine()) {
      if ((is_exact() ? index++ : first + i) % colours_ != colour) continue;
      z_.set(i, splitmix(state, first + i) >> 63U ? 1 : -1);
    }
    Outcome outcome = action_.multiply(z_, y_, {accuracy, 0, false, 1e-5});
    if (!outcome.converged()) return outcome;
    ++probes_;
    squares_ += outcome.norm * outcome.norm;
    error_squares_ += outcome.error * outcome.error;
    bias_ += outcome.error * norm_of(A_.comm(), z_);
    for (const Index i : kept_.mine()) {
      if (z_[i] == 0.0) continue;
      const Complex change = z_[i].real() * y_[i] - mean_[i];
      mean_.set(i, mean_[i] + change / count);
      scatter_ += std::norm(change) * (count - 1) / count;
    }
  }
  ++samples_;
  return {TOEPFUN_CONVERGED};
}

Trace Prober::estimate() const {
  const auto m = static_cast<double>(samples_), n = static_cast<double>(A_.unknowns());
  const double spread = is_exact() ? 0 : std::sqrt(global_sum(A_.comm(), scatter_) / (m * (m - 1)));
  Trace result{TOEPFUN_CONVERGED, sum_of(A_.comm(), mean_)};
  const double column = std::sqrt(squares_ / (m * n));
  result.error = deviations * std::sqrt(2.0) * spread + 4 * (bias_ / m + epsilon * n * column);
  result.unit = column;
  if (task_.diagonal) {
    result.diagonal = LocalVector(mean_, false);
    result.diagonal_error = deviations * spread + 4 * std::sqrt(error_squares_ / m);
  }
  result.probes = is_exact() ? 0 : probes_;
  result.method = is_exact() ? "unit vectors" : "random probes, in " + counted(colours_, "colour");
  share(A_.comm(), result);
  return result;
}

Trace Prober::run() {
  Trace best;
  double least = infinity;
  start(A_.unknowns() <= least_samples ? A_.unknowns() : 1);
  while (true) {
    const Outcome outcome = add_sample();
    if (outcome.reason == TOEPFUN_DIVERGED_STOPPED && best.finished()) {
      best.reason = outcome.reason;
      return best;
    }
    if (!outcome.converged()) return no_trace(outcome.reason, outcome.cause);
    if (samples_ < least_samples && !is_exact()) continue;
    Trace latest = estimate();
    const double ratio = task_.excess(A_.comm(), latest);
    if (ratio <= 1 || is_exact()) return latest;
    if (!(ratio >= least) || !best.finished())
      std::tie(best, least) = std::pair(std::move(latest), ratio);
    best.probes = probes_;

    // What it would cost to go on, and to start again with more colours.
    const Index left = settings_.max_probes - probes_, next = more_colours(colours_);
    const double onwards = (ratio * ratio - 1) * static_cast<double>(samples_ * colours_);
    const auto beats = [&](Index cost) {
      return cost <= left && static_cast<double>(cost) < onwards;
    };
    if (beats(A_.unknowns()) && A_.unknowns() <= 3 * least_samples * next) {
      start(A_.unknowns());
    } else if (beats(2 * least_samples * next) && next < A_.unknowns()) {
      start(next);
    } else if (colours_ > left) {
      best.reason = TOEPFUN_DIVERGED_ITS;
      return best;
    }
  }
}

}  // namespace

Trace by_probes(const std::shared_ptr<Operator>& A, const TraceTask& task,
                const TraceSettings& settings) {
  return Prober(A, task, settings).run();
}

}  // namespace toepfun
