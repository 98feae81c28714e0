// The preconditioner g(C)^-1 of S. Hon, "Optimal preconditioners for systems defined by functions
// of Toeplitz matrices". For analytic g and a circulant C close to A, g(C)^-1 g(A) is the identity
// plus a matrix of low rank plus one of small norm. PCTAU and PCWHITENING are the same with
// another C.
#include "petsc/pc/circulant_pc.hpp"

#include <toepfun/pc.h>

#include "core/log.hpp"
#include "core/names.hpp"
#include "core/options.hpp"
#include "core/parallel.hpp"
#include "formula/expression.hpp"
#include "grid/grid_operator.hpp"
#include "operator/approximation.hpp"
#include "petsc/mat/function_of_toeplitz.hpp"
#include "petsc/package.hpp"
#include "petsc/pc/assembled.hpp"
#include "petsc/pc/pc_type.hpp"
#include "precond/circulant.hpp"

namespace toepfun {
namespace {

class CirculantPc {
 public:
  static constexpr const char* name = "toepfun circulant";

  explicit CirculantPc(PC pc) : pc_(pc) {}

  const CirculantType& type() const { return *type_; }
  bool is_circulant() const { return type_ != &tau && type_ != &whitening; }
  ApproximateInverse* inverse() const { return inverse_.get(); }
  const std::shared_ptr<Operator>& matrix() const { return A_; }
  const Layout& layout() const { return layout_; }

  void make_tau() { type_ = &tau; }
  void make_whitening() { type_ = &whitening; }

  void set_type(const std::string& type) {
    if (!is_circulant()) return;
    type_ = &find_by_name(circulant_types(), type, "circulant type");
    require_new_set_up(pc_);
  }

  void set_use_abs(bool use_abs) {
    use_abs_ = use_abs;
    require_new_set_up(pc_);
  }

  void set_function(ScalarFunction g, Complex t) {
    if (!is_finite(t)) throw InputError("the scale t is not finite");
    require_representable(with_argument_scaled(g, t));
    own_g_ = std::move(g);
    own_t_ = t;
    require_new_set_up(pc_);
  }

  void set_from_options(OptionItems items) {
    OptionGroup options(items, "Circulant preconditioner options");
    const std::string types = "The circulant: " + names_in(circulant_types());
    if (is_circulant()) {
      if (const auto type = options.text("-pc_circulant_type", types, type_->name)) set_type(*type);
    }
    if (const auto use = options.flag("-pc_circulant_abs", "Use |g(C)|, for MINRES", use_abs_)) {
      set_use_abs(*use);
    }
    const auto g = options.text("-pc_circulant_function", "g, if not that of the matrix",
                                own_g_ ? own_g_->name : "");
    const auto t = options.text("-pc_circulant_scale", "t, with that g", to_text(own_t_));
    if (t && !g && !own_g_) throw InputError("-pc_circulant_scale needs -pc_circulant_function");
    if (g || t) set_function(g ? make_function(*g) : *own_g_, t ? Expression(*t, "")(0) : own_t_);
  }

  void set_up(Mat M) {
    cite_paper();
    const auto problem = as_function_of_toeplitz(M);
    layout_ = problem ? problem->A->layout() : layout_of_assembled(M);
    if (layout_.n() == 0) return;  // an empty block of PCBJACOBI
    A_ = problem ? problem->A : averaged(M);
    if (!A_) return;
    if (type_ == &whitening && !A_->hermitian()) {
      throw InputError("the whitening needs a Hermitian matrix: use -pc_type circulant or tau");
    }
    if (!is_circulant() && !A_->as<Preconditioning>().has_approximation(type_->name)) {
      A_ = A_->as<Preconditioning>().on_grid();
      if (!A_) throw InputError("the whitening needs a single term: use -pc_type circulant or tau");
    }
    g_ = own_g_    ? with_argument_scaled(*own_g_, own_t_)
         : problem ? problem->g
                   : affine_function({1, 0});
    inverse_ = inverted(*A_, power());
  }

  void reset() {
    inverse_ = {};
    transposed_ = {};
    root_ = {};
    A_ = nullptr;
  }

  bool apply(Span x, Span y, bool transposed) {
    if (transposed && !transposed_) transposed_ = inverted(*A_->transposed(), power());
    const LoggedEvent event("CirculantApply");
    if (A_) (transposed ? transposed_ : inverse_)->multiply(x, y);
    return A_ || layout_.n() == 0;
  }

  void apply_root(Vec x, Vec y) {
    check(PCSetUp(pc_));
    require_layout(layout(), x);
    require_layout(layout(), y);
    if (!A_) return;
    if (!inverse_->has_root) {
      throw InputError(type_ == &whitening ? "the whitening has no root to apply"
                       : type_->name == std::string("tapered")
                           ? "the tapered circulant has no root to apply"
                           : "a preconditioner that is masked or scaled has no root to apply");
    }
    if (!root_) root_ = inverted(*A_, Power::abs_inverse_root);
    root_->multiply(span_of(ReadEntries(x)), span_of(WriteEntries(y)));
  }

  void view(PetscViewer viewer) const {
    view_line(viewer, format("  %s with C = %s (%s)", use_abs_ ? "|g(C)|^-1" : "g(C)^-1",
                             type_->description, type_->name));
    if (!inverse_) return;
    if (!inverse_->details.empty()) return view_line(viewer, "  " + inverse_->details);
    const Inversion& values = inverse_->values;
    view_line(viewer, format("  g = %s, with |g| from %.3g to %.3g on the eigenvalues of C",
                             g_.name.c_str(), values.smallest, values.largest));
    if (values.replaced > 0) {
      view_line(viewer, "  regularised at " + std::to_string(values.replaced) +
                            format(" of them, where g is zero, nearly so or undefined; a zero "
                                   "became %.3g",
                                   values.replacement));
    }
  }

 private:
  static constexpr CirculantType tau{PCTAU, "the matrix that sine transforms diagonalise", nullptr};
  static constexpr CirculantType whitening{PCWHITENING,
                                           "a matrix whose inverse has a sparse factor", nullptr};

  Power power() const { return use_abs_ ? Power::abs_inverse : Power::inverse; }

  std::unique_ptr<ApproximateInverse> inverted(Operator& A, Power exponent) const {
    return A.as<Preconditioning>().approximation(type_->name)->invert(g_, exponent);
  }

  // Entries that are not finite set the PC's failed reason instead of raising an error, so that a
  // time stepper can try a shorter step.
  std::shared_ptr<Operator> averaged(Mat M) const {
    try {
      const bool has_levels = !is_circulant() || type_->window;
      return nearest_toeplitz(M, layout_, has_levels ? pc_->dm : nullptr);
    } catch (const InputError&) {
      if (pc_->erroriffailure) throw;
      pc_->failedreason = PC_SETUP_ERROR;
      return nullptr;
    }
  }

  PC pc_;
  const CirculantType* type_ = &circulant_types().front();
  bool use_abs_ = false;
  std::optional<ScalarFunction> own_g_;
  Complex own_t_ = 1;

  std::shared_ptr<Operator> A_;
  Layout layout_;
  ScalarFunction g_;
  std::unique_ptr<ApproximateInverse> inverse_, transposed_, root_;
};

template <class Change>
void if_circulant(PC pc, Change change) {
  if (CirculantPc* self = find_preconditioner<CirculantPc>(pc)) change(*self);
}

PetscErrorCode read_shell_options(PC pc) {
  PetscFunctionBegin;
  PetscObjectOptionsBegin(as_object(pc));
  PetscCall(PcOperations<CirculantPc>::set_from_options(pc, PetscOptionsObject));
  PetscOptionsEnd();
  PetscFunctionReturn(PetscErrorCode{});
}

}  // namespace

PetscErrorCode create_circulant_pc(PC pc) { return PcOperations<CirculantPc>::create(pc); }

PetscErrorCode create_tau_pc(PC pc) {
  return guard([&] {
    check(create_circulant_pc(pc));
    find_preconditioner<CirculantPc>(pc)->make_tau();
  });
}

PetscErrorCode create_whitening_pc(PC pc) {
  return guard([&] {
    check(create_circulant_pc(pc));
    find_preconditioner<CirculantPc>(pc)->make_whitening();
  });
}

ApproximateInverse* inverse_in_layout_of(const Operator& A, PC pc) {
  const CirculantPc* self = find_preconditioner<CirculantPc>(pc);
  return self && self->matrix().get() == &A ? self->inverse() : nullptr;
}

bool has_root(PC pc) {
  const CirculantPc* self = find_preconditioner<CirculantPc>(pc);
  return self && self->inverse() && self->inverse()->has_root;
}

}  // namespace toepfun

using namespace toepfun;

PetscErrorCode PCShellSetCirculant(PC pc) {
  return guard([&] {
    PcOperations<CirculantPc>::make_shell(pc);
    check(read_shell_options(pc));
  });
}

PetscErrorCode PCCirculantSetType(PC pc, const char type[]) {
  return guard([&] {
    if_circulant(pc, [&](CirculantPc& self) { self.set_type(required_text(type, "the type")); });
  });
}

PetscErrorCode PCCirculantGetType(PC pc, const char** type) {
  return guard([&] {
    *type = nullptr;
    if_circulant(pc, [&](CirculantPc& self) { *type = self.type().name; });
  });
}

PetscErrorCode PCCirculantSetUseAbs(PC pc, PetscBool use_abs) {
  return guard([&] { if_circulant(pc, [&](CirculantPc& self) { self.set_use_abs(use_abs); }); });
}

PetscErrorCode PCCirculantSetFunction(PC pc, const char g[], PetscScalar t) {
  return guard([&] {
    if_circulant(pc, [&](CirculantPc& self) {
      self.set_function(make_function(required_text(g, "g")), to_complex(t));
    });
  });
}

PetscErrorCode PCCirculantSetFunctionCallback(PC pc, ToepfunAnalyticFn g, void* ctx,
                                              PetscScalar t) {
  return guard([&] {
    if (!g) throw InputError("g is NULL");
    if_circulant(
        pc, [&](CirculantPc& self) { self.set_function(make_function(g, ctx), to_complex(t)); });
  });
}

PetscErrorCode PCCirculantGetDefiniteness(PC pc, PetscBool* hermitian, PetscInt* sign) {
  return guard([&] {
    const CirculantPc* self = find_preconditioner<CirculantPc>(pc);
    const Inversion values = self && self->inverse() ? self->inverse()->values : Inversion();
    if (hermitian) *hermitian = to_petsc(values.hermitian);
    if (sign) *sign = values.sign;
  });
}

PetscErrorCode PCCirculantApplyRoot(PC pc, Vec x, Vec y) {
  return guard([&] {
    CirculantPc* self = find_preconditioner<CirculantPc>(pc);
    if (!self) throw InputError("the preconditioner must be a circulant one");
    self->apply_root(x, y);
  });
}
