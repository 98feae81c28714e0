#include "action/function_mat.hpp"

#include <petsc/private/petscimpl.h>

#include <list>

#include "core/options.hpp"

namespace toepfun {
namespace {

// With no tolerance given, a product may be this far off where rounding allows no better.
constexpr double default_limit = 1e-7;

// Only the shells made here have a function of this name composed with them.
constexpr const char* marker = "MatToeplitzFunctionGetToeplitz_C";

template <bool Transposed, bool Conjugated>
PetscErrorCode shell_multiply(Mat G, Vec x, Vec y) {
  return guard([&] { function_mat(G).multiply(x, y, Transposed, Conjugated); });
}

PetscErrorCode shell_multiply_columns(Mat G, Mat X, Mat Y, void* /*data*/) {
  return guard([&] { function_mat(G).multiply_columns(X, Y); });
}

PetscErrorCode shell_shift(Mat G, PetscScalar offset) {
  return guard([&] { function_mat(G).map_values({1, to_complex(offset)}); });
}

PetscErrorCode shell_scale(Mat G, PetscScalar slope) {
  return guard([&] { function_mat(G).map_values({to_complex(slope), 0}); });
}

PetscErrorCode shell_get_diagonal(Mat G, Vec diagonal) {
  return guard([&] {
    const FunctionMat& self = function_mat(G);
    const std::optional<Affine>& map = self.function().affine;
    if (!map) throw InputError("the diagonal of g(tA) is not known: use -pc_type circulant");
    check(MatGetDiagonal(self.operator_handle(), diagonal));
    check(VecScale(diagonal, to_scalar(map->slope)));
    check(VecShift(diagonal, to_scalar(map->offset)));
  });
}

PetscErrorCode shell_is_hermitian(Mat G, PetscReal /*tolerance*/, PetscBool* hermitian) {
  return guard([&] {
    const FunctionMat& self = function_mat(G);
    *hermitian = to_petsc(self.argument()->hermitian() && self.function().real);
  });
}

PetscErrorCode shell_is_symmetric(Mat G, PetscReal /*tolerance*/, PetscBool* symmetric) {
  return guard([&] { *symmetric = to_petsc(function_mat(G).argument()->symmetric()); });
}

PetscErrorCode shell_set_from_options(Mat G, OptionItems items) {
  return guard([&] { function_mat(G).set_from_options(items); });
}

PetscErrorCode shell_view(Mat G, PetscViewer viewer) {
  return guard([&] { function_mat(G).view(viewer); });
}

PetscErrorCode shell_destroy(Mat G) {
  return guard([&] {
    delete find_function_mat(G);
    check(PetscObjectComposeFunction(as_object(G), marker, nullptr));
  });
}

std::string advice_for(const Outcome& outcome, const std::string& type) {
  switch (outcome.reason) {
    case TOEPFUN_DIVERGED_OVERFLOW:
      return "use a smaller -scale, or shift the matrix";
    case TOEPFUN_DIVERGED_DOMAIN:
      return "shift or scale the matrix so that its spectrum lies where g is analytic";
    case TOEPFUN_DIVERGED_ILL_CONDITIONED:
      return "accept that with a larger -action_rtol, or use a smaller -scale";
    default:
      return type == "auto" ? "raise -action_max_it or -action_rtol"
                            : "leave out -action_type, or raise -action_max_it or -action_rtol";
  }
}

}  // namespace

FunctionMat::FunctionMat(Mat A, ScalarFunction g, Complex t)
    : A_(Handle<Mat>::share(A)), g_(std::move(g)), t_(t), function_(function_for(t)) {}

FunctionMat::~FunctionMat() {
  if (shell_) operator_mat(A_).listeners.erase(this);
}

Handle<Mat> FunctionMat::create(Mat A, ScalarFunction g, Complex t) {
  const Layout layout = operator_mat(A).set_up_layout();
  std::unique_ptr<FunctionMat> self(new FunctionMat(A, std::move(g), t));
  const auto rows = static_cast<PetscInt>(layout.local_size()),
             n = static_cast<PetscInt>(layout.n());
  Handle<Mat> G;
  check(MatCreateShell(comm_of(A), rows, rows, n, n, self.get(), G.out()));
  // Shifts and scalings go into the function, where a preconditioner sees them.
  check(MatShellSetManageScalingShifts(G));
  check(PetscObjectComposeFunction(as_object(G), marker, MatToeplitzFunctionGetToeplitz));
  set_shell_operation(G, MATOP_DESTROY, shell_destroy);
  FunctionMat* owned = self.release();
  owned->shell_ = G;
  operator_mat(A).listeners[owned] = [owned] { owned->refresh(); };

  set_shell_operation(G, MATOP_MULT, shell_multiply<false, false>);
  set_shell_operation(G, MATOP_MULT_TRANSPOSE, shell_multiply<true, false>);
  set_shell_operation(G, MATOP_MULT_HERMITIAN_TRANSPOSE, shell_multiply<true, true>);
  set_shell_operation(G, MATOP_SHIFT, shell_shift);
  set_shell_operation(G, MATOP_SCALE, shell_scale);
  set_shell_operation(G, MATOP_GET_DIAGONAL, shell_get_diagonal);
  set_shell_operation(G, MATOP_IS_HERMITIAN, shell_is_hermitian);
  set_shell_operation(G, MATOP_IS_SYMMETRIC, shell_is_symmetric);
  set_shell_operation(G, MATOP_SET_FROM_OPTIONS, shell_set_from_options);
  set_shell_operation(G, MATOP_VIEW, shell_view);
  check(MatShellSetMatProductOperation(G, MATPRODUCT_AB, nullptr, shell_multiply_columns, nullptr,
                                       MATDENSE, MATDENSE));
  owned->refresh();
  return G;
}

ScalarFunction FunctionMat::function_for(Complex t) const {
  if (!is_finite(t)) throw InputError("the scale t is not finite");
  ScalarFunction f = t == 1.0 ? g_ : with_argument_scaled(g_, t);
  if (outer_.slope != 1.0 || outer_.offset != 0.0) f = with_value_mapped(f, outer_);
  require_representable(f);
  return f;
}

void FunctionMat::refresh() {
  function_ = function_for(t_);
  action_.reset();
  if (const Operator* A = operator_mat(A_).if_there()) {
    set_symmetry(shell_, A->hermitian() && function_.real, A->symmetric());
  }
  check(PetscObjectStateIncrease(as_object(shell_)));
}

std::string FunctionMat::formula() const {
  std::string text = "g(tA) with g = " + g_.name + " and t = " + to_text(t_);
  if (outer_.slope != 1.0) text += ", scaled by " + to_text(outer_.slope);
  if (outer_.offset != 0.0) text += ", shifted by " + to_text(outer_.offset);
  return text;
}

void FunctionMat::set_settings(const ActionSettings& settings) {
  check_action_type(settings.type);
  settings_ = settings;
  action_.reset();
}

void FunctionMat::map_values(Affine map) {
  outer_ = {map.slope * outer_.slope, map.slope * outer_.offset + map.offset};
  refresh();
}

Action& FunctionMat::action() {
  const auto A = argument();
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
    // A plain product is as exact as its data, even if it is zero.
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
  const auto product = [&](Span in, Span out) {
    outcome = action().multiply(in, out, goal_.value_or(default_goal()));
  };
  {
    const ReadEntries in(x);
    const WriteEntries out(y);
    if (transposed) {
      multiply_transposed(argument()->layout(), product, conjugated, span_of(in), span_of(out));
    } else {
      product(span_of(in), span_of(out));
    }
  }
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
  std::string line = std::string("action: ") + action().method_name();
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

FunctionMat* find_function_mat(Mat G) {
  decltype(&MatToeplitzFunctionGetToeplitz) marked = nullptr;
  if (G) check(PetscObjectQueryFunction(as_object(G), marker, &marked));
  FunctionMat* self = nullptr;
  if (marked) check(MatShellGetContext(G, &self));
  return self;
}

FunctionMat& function_mat(Mat G) {
  FunctionMat* self = find_function_mat(G);
  if (!self) throw InputError("the matrix must come from MatCreateToeplitzFunction()");
  return *self;
}

void require_representable(const ScalarFunction& g) {
  if (complex_build || g.real) return;
  throw InputError("the function " + g.name +
                   " has complex values, but this PETSc is built for real numbers: use a build of "
                   "toepfun on a complex PETSc");
}

}  // namespace toepfun
