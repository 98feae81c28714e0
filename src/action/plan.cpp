// Which methods an action tries, and in what order.
#include <algorithm>
#include <array>

#include "action/action.hpp"
#include "action/balanced.hpp"
#include "action/chebyshev.hpp"
#include "action/costs.hpp"
#include "action/factored.hpp"
#include "action/partial_fractions.hpp"
#include "action/poles.hpp"
#include "core/names.hpp"
#include "core/options.hpp"
#include "function/branches.hpp"
#include "operator/features.hpp"
#include "sampling/fft.hpp"
#include "sampling/roughness.hpp"

namespace toepfun {
namespace {

struct MethodType {
  const char* name;
  MethodFactory* make;
  bool gives_verdicts = true;
  const char *own_name = name, *hermitian_name = own_name;
};

constexpr const char* power_series_name = "powerseries";

Method make_power_series(const std::shared_ptr<Operator>& A, const ScalarFunction& g,
                         const MethodLimits& /*limits*/) {
  const auto method = A->special_method(power_series_name, {});
  if (!method) throw InputError("this matrix has no action type powerseries");
  return method->make(g);
}

constexpr MethodType chebyshev{"chebyshev", make_chebyshev, false}, leja{"leja", make_leja, false},
    krylov{"krylov", make_krylov, true, "arnoldi", "lanczos"},
    shift_invert{"shiftinvert", make_shift_invert, true, "shift-and-invert"},
    power_series{power_series_name, make_power_series};
constexpr MethodType short_steps{chebyshev.name, make_short_steps, true, "short steps"},
    full_krylov{krylov.name, make_full_krylov, true, "unrestarted arnoldi", "orthogonal lanczos"},
    resolvent_series{shift_invert.name, make_resolvent_series, true, "resolvent series"},
    rational_krylov{shift_invert.name, make_rational_krylov, true, "rational krylov"};

// The corner method goes before the iterative ones, which take over where it does not apply.
constexpr MethodType automatic{"auto", nullptr}, corners{"corners", nullptr},
    iterative{"iterative", nullptr};
constexpr std::array method_types{automatic, corners,      iterative,    chebyshev,
                                  krylov,    shift_invert, power_series, leja};

// About what a root or logarithm costs: the products of rational Krylov, and for a Hermitian A the
// solves of partial fractions.
constexpr Index rational_degree = 2000, fraction_solves = 18;

// Where the enclosure is loose, the spectrum may be far from a singularity, and Krylov quick.
constexpr Index krylov_trial = 100;

// Up to this order, spanning the whole space is cheaper than shiftinvert and needs no enclosure.
constexpr Index whole_space = 64;

// Up to these orders it is the last resort. g of a matrix is far slower from values of g alone.
constexpr Index dense_order = 1024, dense_order_by_values = 300;

// A similarity magnifies errors by up to the reciprocal of its least weight.
constexpr double least_harmless_weight = 1e-3;

// Enough for |tA| = 2e5, beyond which no one waits for a second opinion.
constexpr Index most_short_steps = Index{1} << 21;

// A series of more terms than this takes longer than the set-up of the corner method.
constexpr double long_series = 1e4;

// Whether g has a feature amid the spectrum that no shorter series can follow. Those that are near
// 0 or an end, as for a root or a stiff exponential, suit the rational methods instead.
bool has_narrow_feature(Operator& A, const ScalarFunction& g) {
  if (!A.hermitian()) return false;
  const Features features = features_on(A, g);
  const double low = A.enclosure().lower().real(), high = A.enclosure().upper().real();
  return std::any_of(features.begin(), features.end(), [&](const Feature& feature) {
    const double z = feature.z.real(),
                 degree = 4 * std::sqrt((z - low) * (high - z)) / feature.width;
    return degree > long_series &&
           256 * feature.width < std::min({z - low, high - z, std::abs(z)}) &&
           roughness_at(g.value, z, feature.width) > 1e-10 * std::abs(g.value(z));
  });
}

bool ellipse_overshoots(Operator& A, const ScalarFunction& g) {
  if (A.hermitian()) return false;
  const Ellipse ellipse = enclosing_ellipse(A);
  std::vector<Complex> points(256);
  for (Index j = 0; j < 256; ++j) points[j] = ellipse.point(unit_root(j, 256));
  return largest_on_edge(g, points) > 30 * largest_on_edge(g, A.enclosure().vertices());
}

// Whether the ellipse holds a singularity, which may be too faint for its samples to show.
bool meets_guard(const ScalarFunction& g, const Ellipse& ellipse) {
  const auto windings =
      windings_round(g, {ellipse.centre, ellipse.r, ellipse.q * ellipse.r * ellipse.r});
  return std::any_of(windings.begin(), windings.end(),
                     [](const Winding& w) { return w.sheet != 0; });
}

bool power_series_goes_first(Operator& A, const ScalarFunction& g) {
  const std::optional<Triangular> triangle = A.triangular();
  if (!triangle || A.diagonal()) return false;
  const auto series = single_series(A, g, A.special_method(power_series_name, {}).value().cost);
  if (!series || meets_guard(g, series->ellipse)) return true;
  // The Chebyshev series has errors in proportion to g on its ellipse. g(A) is at least g(a_0), and
  // is as large as g on the enclosure if A has room for all the terms.
  double size = std::abs(g.value(triangle->eigenvalue));
  if (A.unknowns() >= 16 * std::min<Index>(triangle->width, 16) * series->degree()) {
    for (const Complex z : A.enclosure().vertices()) size = std::max(size, std::abs(g.value(z)));
  }
  return !(series->largest <= 100 * size);
}

}  // namespace

void check_action_type(const std::string& type) { find_by_name(method_types, type, "action type"); }

std::string action_type_names() { return names_in(method_types); }

class Action::Planner {
 public:
  Planner(std::shared_ptr<Operator> A, const ScalarFunction& g, ActionSettings settings)
      : A_(std::move(A)), g_(g), settings_(std::move(settings)) {}

  std::vector<Candidate> run() {
    const MethodType& named = find_by_name(method_types, settings_.type, "action type");
    if (add_similar()) return std::move(order_);
    if (named.make) {
      add_named(named);
      return std::move(order_);
    }
    const std::string type = std::exchange(settings_.type, iterative.name);  // for inner actions
    automatic_ = type == automatic.name;
    const bool series_first = power_series_goes_first(*A_, g_);
    if (series_first) add(power_series, "A is triangular, and no short Chebyshev series serves");
    if (g_.exponentials.empty()) {
      add_general();
    } else {
      add_exponential();
    }
    if (A_->triangular() && !series_first) {
      add(power_series, "A is triangular");
      std::rotate(order_.begin() + 1, order_.end() - 1, order_.end());
    }
    if (!settings_.may_fall_back) order_.resize(1);
    if ((!series_first || type == corners.name) && near_.hidden.empty()) put_corners_first(type);
    return std::move(order_);
  }

 private:
  // `steps` is a budget below the method's own limit, for one that is only worth a try.
  void add(const MethodType& type, const char* why, Turn turn = Turn::on_doubt, Index steps = 0) {
    MethodLimits limits = settings_.limits;
    if (steps > 0) limits.steps = std::min(steps, limits.steps_or(steps));
    const auto make = [A = A_, g = g_, limits, factory = type.make] {
      return factory(A, g, limits);
    };
    // The Ritz values of a matrix far from normal may lie anywhere in its field of values.
    const bool certain = A_->hermitian() || type.make == power_series.make;
    const Verdicts verdicts = certain ? Verdicts::certain : Verdicts::likely;
    const MethodName name{A_->hermitian() ? type.hermitian_name : type.own_name, type.name};
    order_.push_back({name, why, make, turn, type.gives_verdicts ? verdicts : Verdicts::none});
  }

  void add_rational(const char* why, Turn turn = Turn::on_doubt) {
    const std::optional<Complex> rate = single_rate(g_);
    if (!rate) return add(rational_krylov, why, turn);
    if (A_->hermitian() && rate->imag() == 0) add(resolvent_series, why, turn);
    add(shift_invert, why, turn);
    add(rational_krylov, "one pole beside the enclosure may be too far from the spectrum",
        Turn::on_failure);
  }

  void put_corners_first(const std::string& type) {
    if (!may_use_corners(*A_, type)) return;
    const Rival rival = iterative_rival(*A_, g_);
    const auto method = corners_against(*A_, rival, {type, settings_.limits});
    if (!method) return;
    Candidate candidate{{corners.name, corners.name},
                        "A is large, and its entries may be smooth",
                        [make = method->make, g = g_] { return make(g); }};
    candidate.waits = type != corners.name && static_cast<double>(method->cost) > rival.products;
    order_.insert(order_.begin(), std::move(candidate));
  }

  // Only the corner method, which keeps single frequencies, and a basis of the whole space can
  // follow a feature that is about as narrow as the gaps between the eigenvalues.
  void add_for_narrow_features() {
    if (automatic_) add_lenient_corners();
    if (A_->unknowns() <= dense_order) add(full_krylov, "g has a narrow feature, and A is small");
  }

  void add_lenient_corners() {
    const Rival rival{static_cast<double>(rational_degree)};
    const auto method = corners_against(*A_, rival, {corners.name, settings_.limits});
    if (!method) return;
    // No other method will do better, so it may miss the goal by as much as the caller accepts.
    const auto make = [factory = method->make, g = g_]() -> Method {
      return [run = factory(g)](Span v, double norm, Span y, Goal goal) {
        if (Outcome outcome = run(v, norm, y, goal); outcome.converged()) return outcome;
        goal.relative = std::max(goal.relative, goal.acceptable > 0 ? goal.acceptable : 1e-9);
        return run(v, norm, y, goal);
      };
    };
    order_.push_back({{corners.name, corners.name}, "g has a narrow feature", make});
  }

  // True if it loses so little that A's own methods are not worth their time.
  bool add_similar() {
    const std::shared_ptr<const Similar> similar = A_->similar();
    if (!similar) return false;
    const auto inner = std::make_shared<Action>(similar->B, g_, settings_);
    const auto make = [similar, inner] { return make_similar(similar, inner); };
    order_.push_back({{"similarity", inner->method().type},
                      "a diagonal scaling brings A nearer to normal",
                      make,
                      Turn::on_doubt,
                      similar->B->hermitian() ? Verdicts::certain : Verdicts::likely});
    return similar->least >= least_harmless_weight;
  }

  void add_balanced() {
    if (A_->hermitian() || !settings_.may_balance) return;
    ActionSettings inner = settings_;
    inner.may_balance = false;
    std::vector<Complex> singular = near_.poles;
    singular.insert(singular.end(), near_.hidden.begin(), near_.hidden.end());
    const auto make = [A = A_, g = g_, singular, inner] {
      return make_balanced(A, g, singular, inner);
    };
    order_.push_back({{"balancing", order_.back().name.type}, "A may be far from normal", make});
  }

  // The action on a balanced matrix leaves this to its caller.
  void add_factored() {
    if (!settings_.may_balance || g_.zeros) return;
    const auto make = [A = A_, g = g_, settings = settings_] {
      return make_factored(A, g, settings);
    };
    order_.push_back({{"factoring", order_.back().name.type},
                      "g may be a sum of simpler terms",
                      make,
                      Turn::on_refusal});
  }

  void add_partial_fractions(Index rival = 0) {
    if (!A_->hermitian() || g_.entire) return;
    const auto make = [A = A_, g = g_, limits = settings_.limits, rival] {
      return make_partial_fractions(A, g, limits, rival);
    };
    order_.push_back({{"partial fractions", shift_invert.name},
                      "A is Hermitian, and g has a singularity near its spectrum",
                      make});
  }

  // For a g with a singularity beside the enclosure, the cheaper of the two goes first.
  void add_series_and_fractions() {
    const auto series = single_series(*A_, g_, rational_degree);
    const Index degree = series ? series->degree_for(Goal().relative * series->largest / 16) : 0;
    const bool cheap = series && degree <= fraction_solves * A_->solve_cost();
    if (!cheap && A_->unknowns() > whole_space) add_partial_fractions(degree);
    if (series) add(chebyshev, "g is analytic round the enclosure");
  }

  void add_short_steps() {
    if (A_->hermitian() || g_.exponentials.empty()) return;
    add(short_steps, "an exponential may decay far", Turn::on_doubt, most_short_steps);
  }

  // Gives true if a singularity is hidden, so that no method that samples g will do.
  bool add_pole_solves(bool wanted) {
    if (!settings_.may_solve_for_poles || (!wanted && A_->hermitian())) return false;
    near_ = singularities_near(*A_, g_);
    const bool needed = !near_.hidden.empty();
    if (!near_.solvable) {
      const std::string cause = "g has a faint singularity near " + to_text(near_.hidden.back()) +
                                ", whose effect may be vast for a matrix that is not normal";
      const auto make = [cause]() -> Method {
        return [cause](Span, double, Span, const Goal&) {
          return failure(TOEPFUN_DIVERGED_DOMAIN, cause);
        };
      };
      order_.push_back(
          {{"pole solves", shift_invert.name}, "g has a faint singularity in the enclosure", make});
      return true;
    }
    if (near_.poles.empty() || !(wanted || needed)) return false;
    ActionSettings inner = settings_;
    if (wanted) inner.type = iterative.name;
    inner.may_solve_for_poles = false;
    const auto make = [A = A_, g = g_, poles = near_.poles, inner] {
      return make_pole_solves(A, g, poles, inner);
    };
    order_.push_back(
        {{"pole solves", shift_invert.name}, "g has a few poles near the enclosure", make});
    return needed;
  }

  void add_named(const MethodType& type) {
    if (type.make == power_series.make) return add(type, "it was named");
    if (!add_pole_solves(type.make == shift_invert.make)) {
      if (type.make == shift_invert.make && near_.poles.empty()) add_partial_fractions();
      type.make == shift_invert.make ? add_rational("it was named") : add(type, "it was named");
    }
    if (type.make == krylov.make && A_->hermitian()) {
      add(full_krylov, "the Lanczos vectors may have lost their orthogonality", Turn::on_failure,
          3 * krylov_trial);
    }
    add_balanced();
    if (!near_.hidden.empty()) add_factored();
    if (type.make == chebyshev.make) add_short_steps();
  }

  void add_exponential() {
    const bool stiff = is_stiff(*A_, g_), small = stiff && A_->unknowns() <= whole_space;
    const bool series_first = !stiff || (!small && series_beats_solves(*A_, g_));
    if (series_first) add(chebyshev, "g is an exponential, and its series is cheaper than solves");
    if (small) add(krylov, "g is stiff, and A is small");
    if (stiff && !small) add_rational("g is a stiff exponential");
    if (!series_first && A_->hermitian()) add(chebyshev, "g is an exponential, and A is Hermitian");
    add_balanced();
    if (stiff && !A_->hermitian()) add(chebyshev, "g is an exponential");
    add_short_steps();
    // Short steps lose no more than Arnoldi's do.
    const Turn turn = A_->hermitian() ? Turn::on_doubt : Turn::on_failure;
    if (!small)
      add(krylov, "an exponential may be far smaller on the spectrum than on the enclosure", turn);
    if (!stiff || small)
      add_rational("no polynomial has served for the exponential", Turn::on_failure);
  }

  void add_general() {
    if (add_pole_solves(true)) {
      add_balanced();
      return add_factored();
    }
    const bool has_poles = !near_.poles.empty();
    if (has_narrow_feature(*A_, g_)) add_for_narrow_features();
    if (!has_poles && (g_.entire || is_steep(*A_, g_))) return add_smooth();
    if (!has_poles) add_series_and_fractions();
    if (has_poles) add_balanced();
    add(krylov, "the spectrum may lie far from the singularities of g", Turn::on_refusal,
        krylov_trial);
    add_rational("g has a singularity near the enclosure", Turn::on_refusal);
    if (!has_poles) add_balanced();
    add_factored();
    if (A_->hermitian())
      add(full_krylov, "the Lanczos vectors may have lost their orthogonality", Turn::on_failure,
          krylov_trial);
    add(chebyshev, "a long series may still fit g", Turn::on_failure);
    if (A_->hermitian()) add(full_krylov, "only a large basis is left", Turn::on_failure);
    if (spans_whole_space())
      return add(full_krylov, "its basis can span the whole space", Turn::on_refusal);
    add(krylov, "only a long iteration is left", Turn::on_failure);
  }

  void add_smooth() {
    const bool series_first = series_beats_solves(*A_, g_);
    if (series_first) add(chebyshev, "g is smooth, and its series is cheaper than solves");
    if (is_stiff(*A_, g_)) add_rational("g is a stiff phi function");
    if (!series_first) add(chebyshev, "g is smooth");
    add_balanced();
    if (ellipse_overshoots(*A_, g_))
      add(leja, "g is far larger on an ellipse than on the enclosure");
    if (A_->hermitian()) add(krylov, "g may be far smaller on the spectrum than on the enclosure");
    add_factored();
    if (!A_->hermitian())
      add(krylov, "g may be far smaller on the spectrum than on the enclosure", Turn::on_refusal,
          3 * krylov_trial);
    if (!is_stiff(*A_, g_)) add_rational("no polynomial has served", Turn::on_failure);
  }

  // Arnoldi's method is then a dense one, and gives g(A) v as well as g of a small matrix is had.
  bool spans_whole_space() const {
    return !A_->hermitian() &&
           A_->unknowns() <= (g_.of_matrix ? dense_order : dense_order_by_values);
  }

  std::shared_ptr<Operator> A_;
  const ScalarFunction& g_;
  ActionSettings settings_;
  bool automatic_ = false;
  Singularities near_;
  std::vector<Candidate> order_;
};

std::vector<Action::Candidate> Action::plan(const std::shared_ptr<Operator>& A,
                                            const ScalarFunction& g,
                                            const ActionSettings& settings) {
  return Planner(A, g, settings).run();
}

}  // namespace toepfun
