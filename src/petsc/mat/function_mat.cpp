#include "petsc/mat/function_mat.hpp"

#include <petsc/private/petscimpl.h>

#include <list>

#include "core/options.hpp"
#include "core/parallel.hpp"

namespace toepfun {
namespace {

// With no tolerance given, a product may have this relative error where rounding allows no better.
constexpr double default_limit = 1e-7;

std::string advice_for(const Outcome& outcome, const std::string& type) {
  const std::string if_named = type == "auto" ? "" : "leave out -action_type, or ";
  switch (outcome.reason) {
    case TOEPFUN_DIVERGED_OVERFLOW:
      return "use a smaller -scale, or shift the matrix";
    case TOEPFUN_DIVERGED_DOMAIN:
      return "shift or scale the matrix so that its spectrum lies where g is analytic";
    case TOEPFUN_DIVERGED_ILL_CONDITIONED:
      return if_named + "accept that with a larger -action_rtol, or use a smaller -scale";
    default:
      return if_named + "raise -action_max_it or -action_rtol";
  }
}

}  // namespace

FunctionMat::FunctionMat(Mat A, SharedFunction g, Complex t)
    : A_(Handle<Mat>::share(A)), g_(std::move(g)), t_(t), function_(function_for(t)) {}

FunctionMat::~FunctionMat() { stop_following(); }

void FunctionMat::follow() {
  operator_mat(A_).listeners[this] = [this] { refresh(); };
  refresh();
}

// A may have been given another type meanwhile.
void FunctionMat::stop_following() {
  if (has_type(A_, MATTOEPLITZ)) operator_mat(A_).listeners.erase(this);
}

Handle<Mat> FunctionMat::create(Mat A, ScalarFunction g, Complex t) {
  return create(A, std::make_shared<const ScalarFunction>(std::move(g)), t);
}

Handle<Mat> FunctionMat::create(Mat A, SharedFunction g, Complex t) {
  const Layout layout = operator_mat(A).set_up_layout();
  std::unique_ptr<FunctionMat> self(new FunctionMat(A, std::move(g), t));
  Handle<Mat> G = create_function_shell(self.get(), layout);
  FunctionMat* owned = self.release();
  owned->shell_ = G;
  check(MatSetBlockSizesFromMats(G, A, A));
  owned->follow();
  return G;
}

Handle<Mat> FunctionMat::duplicate() const {
  Handle<Mat> G = create(A_, g_, t_);
  FunctionMat& copy = function_mat(G);
  copy.settings_ = settings_;
  copy.rtol_ = rtol_;
  copy.map_values(outer_);
  return G;
}

void FunctionMat::assign(const FunctionMat& X) {
  PetscInt rows = 0, theirs = 0;
  check(MatGetLocalSize(shell_, &rows, nullptr));
  check(MatGetLocalSize(X.shell_, &theirs, nullptr));
  if (on_any(comm_of(shell_), rows != theirs))
    throw unsupported("MatCopy() to another distribution of the rows");
  stop_following();
  A_ = Handle<Mat>::share(X.A_);
  g_ = X.g_;
  t_ = X.t_;
  outer_ = X.outer_;
  follow();
}

void FunctionMat::add(Complex factor, const FunctionMat& X) {
  const Affine sum{outer_.slope + factor * X.outer_.slope,
                   outer_.offset + factor * X.outer_.offset};
  if (outer_.slope == 0.0) assign(X);
  if (X.outer_.slope != 0.0 && (A_.get() != X.A_.get() || g_ != X.g_ || t_ != X.t_))
    throw unsupported("MatAXPY() with a g(tA) that is no duplicate of it");
  outer_ = sum;
  refresh();
}

ScalarFunction FunctionMat::function_for(Complex t) const {
  if (!is_finite(t)) throw InputError("the scale t is not finite");
  if (outer_.slope == 0.0) return affine_function(outer_);
  ScalarFunction f = t == 1.0 ? *g_ : with_argument_scaled(*g_, t);
  if (outer_.slope != 1.0 || outer_.offset != 0.0) f = with_value_mapped(f, outer_);
  require_representable(f);
  return f;
}

void FunctionMat::refresh() {
  function_ = function_for(t_);
  action_.reset();
  transposed_action_.reset();
  last_scale_method_ = {};
  if (const Operator* A = operator_mat(A_).operator_or_null()) {
    correct_symmetry(shell_, A->hermitian() && function_.real, A->symmetric());
  }
  check(PetscObjectStateIncrease(as_object(shell_)));
}

std::string FunctionMat::formula() const {
  std::string text = "g(tA) with g = " + g_->name + " and t = " + to_text(t_);
  if (outer_.slope != 1.0) text += ", scaled by " + to_text(outer_.slope);
  if (outer_.offset != 0.0) text += ", shifted by " + to_text(outer_.offset);
  return text;
}

void FunctionMat::set_settings(const ActionSettings& settings) {
  check_action_type(settings.type);
  settings_ = settings;
  action_.reset();
  transposed_action_.reset();
  last_scale_method_ = {};
}

void FunctionMat::map_values(Affine map) {
  outer_ = {map.slope * outer_.slope, map.slope * outer_.offset + map.offset};
  refresh();
}

Action& FunctionMat::action() {
  const auto A = argument();
  if (operator_mat(A_).listeners.count(this) == 0) follow();  // A was of another type for a while
  if (!action_) action_.emplace(A, function_, settings_);
  return *action_;
}

Goal FunctionMat::default_goal() const {
  return {rtol_.value_or(Goal().relative), 0, false, rtol_.value_or(default_limit)};
}

void FunctionMat::record(const std::vector<Outcome>& outcomes, const std::vector<Vec>& results) {
  const double limit = default_goal().acceptable;
  outcome_ = {TOEPFUN_CONVERGED, 0};
  for (std::size_t j = 0; j < outcomes.size(); ++j) {
    Outcome outcome = outcomes[j];
    if (outcome.reason == TOEPFUN_NOT_RUN) outcome.reason = TOEPFUN_DIVERGED_STALLED;
    // For an affine g the product is as accurate as its data, so it is accepted even if it is zero.
    if (outcome.converged() && !goal_ && !function_.affine &&
        !(outcome.relative_error() <= limit)) {
      outcome.reason = TOEPFUN_DIVERGED_ILL_CONDITIONED;
      outcome.cause = format(
          "it is too ill-conditioned for double precision: rounding leaves a relative error of "
          "about %.1e, above the tolerance %.1e",
          outcome.relative_error(), limit);
    }
    if (!outcome.converged() && !results.empty()) flag_as_failed(results[j]);
    if (outcome_.converged() &&
        (!outcome.converged() || outcome.relative_error() >= outcome_.relative_error())) {
      outcome_ = outcome;
    }
  }
  message_.clear();
  if (outcome_.converged()) return;
  message_ = format("the action of %s failed: %s; %s", formula().c_str(), outcome_.cause.c_str(),
                    advice_for(outcome_, settings_.type).c_str());
}

void FunctionMat::multiply(Vec x, Vec y, bool transposed, bool conjugated) {
  Outcome outcome;
  const auto product = [&](Operator& B, Span in, Span out) {
    Action& ours = action();
    const bool other = &B != argument().get();
    if (other && !transposed_action_)
      transposed_action_.emplace(argument()->transposed(), function_, settings_);
    outcome =
        (other ? *transposed_action_ : ours).multiply(in, out, goal_.value_or(default_goal()));
  };
  {
    const ReadEntries in(x);
    const WriteEntries out(y);
    if (transposed) {
      multiply_transposed(*argument(), product, conjugated, span_of(in), span_of(out));
    } else {
      product(*argument(), span_of(in), span_of(out));
    }
  }
  last_scale_method_ = {};
  record({outcome}, {y});
}

void FunctionMat::multiply_columns(Mat X, Mat Y) {
  PetscInt count = 0;
  check(MatGetSize(X, nullptr, &count));
  std::vector<Outcome> outcomes;
  for (PetscInt j = 0; j < count; ++j) {
    Vec x = nullptr, y = nullptr;
    check(MatDenseGetColumnVecRead(X, j, &x));
    check(MatDenseGetColumnVecWrite(Y, j, &y));
    multiply(x, y);
    outcomes.push_back(outcome_);
    check(MatDenseRestoreColumnVecWrite(Y, j, &y));
    check(MatDenseRestoreColumnVecRead(X, j, &x));
  }
  record(outcomes, {});
}

void FunctionMat::multiply_scales(const std::vector<Complex>& scales, Vec x,
                                  const std::vector<Vec>& y) {
  std::vector<ScalarFunction> functions;
  require_layout(argument()->layout(), x);
  for (std::size_t j = 0; j < scales.size(); ++j) {
    if (y[j] == x) throw InputError("a result cannot be the vector that it is computed from");
    require_layout(argument()->layout(), y[j]);
    functions.push_back(function_for(scales[j]));
  }
  std::vector<Outcome> outcomes;
  {
    std::list<WriteEntries> entries;
    std::vector<Span> results;
    results.reserve(y.size());
    for (Vec result : y) results.push_back(span_of(entries.emplace_back(result)));
    outcomes = multiply_many(argument(), functions, settings_, span_of(ReadEntries(x)), results,
                             default_goal());
  }
  last_scale_method_ = outcomes.empty() ? MethodName() : outcomes.back().method;
  record(outcomes, y);
}

void FunctionMat::set_from_options(OptionItems items) {
  OptionGroup options(items, "Options for the action of g(tA)");
  ActionSettings next = settings_;
  MethodLimits& limits = next.limits;
  next.type =
      options.text("-action_type", "Method: " + action_type_names(), next.type).value_or(next.type);
  if (const auto rtol = options.tolerance("-action_rtol", "Relative error that a product must meet",
                                          default_goal().relative)) {
    rtol_ = rtol;
  }
  limits.steps =
      options.count("-action_max_it", "Most steps in a product (0: by the method)", limits.steps)
          .value_or(limits.steps);
  limits.basis = options.count("-action_ncv", "Krylov vectors to keep (0: by n)", limits.basis)
                     .value_or(limits.basis);
  const char* prefix = nullptr;
  check(MatGetOptionsPrefix(shell_, &prefix));
  limits.prefix = prefix ? prefix : "";
  set_settings(next);
}

void FunctionMat::view(PetscViewer viewer) {
  view_line(viewer, formula());
  const auto [name, type] = method();
  std::string line = std::string("action: ") + type;
  if (std::string_view(name) != type) line += format(" (%s)", name);
  if (!function_.affine)
    line += format(", aiming at a relative error of %g", default_goal().relative);
  view_line(viewer, line);
  if (outcome_.converged() && !function_.affine) {
    view_line(viewer, "last action: " + std::to_string(outcome_.steps) +
                          format(" steps, relative error about %.1e", outcome_.relative_error()));
  }
  if (!message_.empty()) view_line(viewer, message_);
  argument()->view(viewer);
}

void require_representable(const ScalarFunction& g) {
  if (complex_build || g.real) return;
  throw InputError("the function " + g.name +
                   " has complex values, but this PETSc is built for real numbers: use a build of "
                   "toepfun on a complex PETSc");
}

}  // namespace toepfun
