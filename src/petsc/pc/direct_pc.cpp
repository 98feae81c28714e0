// The PC type that applies the A^-1 of direct_inverse.hpp or line_inverse.hpp.
#include "petsc/pc/direct_pc.hpp"

#include <toepfun/pc.h>

#include "core/names.hpp"
#include "core/options.hpp"
#include "core/parallel.hpp"
#include "petsc/mat/function_of_toeplitz.hpp"
#include "petsc/package.hpp"
#include "petsc/pc/pc_type.hpp"
#include "systems/line_inverse.hpp"

namespace toepfun {
namespace {

class DirectPc {
 public:
  static constexpr const char* name = "toepfun direct";

  explicit DirectPc(PC pc) : pc_(pc) {}

  std::shared_ptr<Operator> matrix() const { return A_; }
  const Layout& layout() const { return A_->layout(); }
  DirectInverse* inverse() { return inverse_.get(); }
  const char* type() const { return inverse_ ? inverse_->method().name : named_type(); }

  void set_type(const std::string& type) {
    named_ = type == "auto" ? nullptr : &find_by_name(direct_methods, type, "direct method");
    reset();
    require_new_set_up(pc_);
  }

  void set_from_options(OptionItems items) {
    OptionGroup options(items, "Direct solver options");
    const std::string types = "The method: auto, " + names_in(direct_methods);
    if (const auto type = options.text("-pc_direct_type", types, named_type())) set_type(*type);
  }

  void set_up(Mat M) {
    const auto G = as_function_of_toeplitz(M);
    if (!G || !G->g.affine) {
      throw InputError(G ? "the direct solver is for plain Toeplitz systems: for a function of A "
                           "use -pc_type reciprocal"
                         : "the direct solver needs a matrix of type toeplitz: use -mat_type "
                           "toeplitz, or -pc_type circulant for an assembled matrix");
    }
    A_ = G->A;
    map_ = *G->g.affine;
    if (!A_->offers<DirectSolves>()) return invert_line();
    const DirectMethod& widest = named_ ? *named_ : direct_methods.front();
    if (A_->n() > widest.limit(*A_, map_)) {
      throw InputError(std::string("the direct solver by ") + widest.name + " takes n up to " +
                       std::to_string(widest.limit(*A_, map_)) +
                       " for this matrix, since one rank does its work: leave out -pc_type");
    }
    invert();
  }

  void reset() {
    inverse_.reset();
    line_.reset();
  }

  bool apply(Span x, Span y, bool transposed) {
    if (line_) return apply_line(x, y, transposed);
    if (inverse_->status() == TOEPFUN_DIVERGED_STOPPED) invert();
    const bool worked = inverse_->apply(x, y);
    if (!worked && pc_->erroriffailure) throw Error(PETSC_ERR_MAT_LU_ZRPVT, direct_breakdown);
    return worked;
  }

  void view(PetscViewer viewer) const {
    if (line_)
      return view_line(viewer, "  A^-1 from that of the whole line, and of its gaps on rank 0");
    view_line(viewer, format("  A^-1 by %s on rank 0", type()));
    if (!inverse_) return;
    view_line(viewer, inverse_->status() != TOEPFUN_CONVERGED ? format("  %s", direct_breakdown)
                      : inverse_->eliminates() ? "  each application is an elimination"
                                               : "  each application costs two products");
  }

 private:
  const char* named_type() const { return named_ ? named_->name : "auto"; }

  void invert() {
    reset();
    DirectSolves& A = A_->as<DirectSolves>();
    inverse_ = named_ ? A.invert(map_, *named_) : invert_directly(A, map_, A.direct_options(map_));
  }

  void invert_line() {
    const auto grid = A_->offers<Preconditioning>() ? A_->as<Preconditioning>().on_grid() : nullptr;
    line_ = grid ? grid->line_inverse(map_) : nullptr;
    if (line_ && line_->status() != TOEPFUN_NOT_RUN) return;
    throw InputError(
        "the direct solver is for a matrix of one level, with one term. With blocks, a mask or "
        "factors, it needs a positive definite matrix on the whole line, a constant diagonal and "
        "a limited number of gaps: leave out -pc_type");
  }

  bool apply_line(Span x, Span y, bool transposed) {
    if (line_->status() == TOEPFUN_DIVERGED_STOPPED) invert_line();
    if (line_->status() != TOEPFUN_CONVERGED) return false;
    const BoxMap& map = A_->as<Preconditioning>().on_grid()->map();
    const Borrowed box(A_->workspace().vectors, map.box().local_size(),
                       A_->real() && on_all(A_->comm(), has_real_values(x)));
    map.from_rows(x, box);
    if (transposed) conjugate(box);
    line_->apply(box);
    if (transposed) conjugate(box);
    map.to_rows(box, y);
    return true;
  }

  PC pc_;
  const DirectMethod* named_ = nullptr;
  std::shared_ptr<Operator> A_;
  Affine map_;
  std::unique_ptr<DirectInverse> inverse_;
  std::shared_ptr<LineInverse> line_;  // in its place, for a matrix that is not plain
};

}  // namespace

PetscErrorCode create_direct_pc(PC pc) { return PcOperations<DirectPc>::create(pc); }

DirectInverse* direct_inverse_of(PC pc) {
  DirectPc* self = find_preconditioner<DirectPc>(pc);
  return self ? self->inverse() : nullptr;
}

}  // namespace toepfun

using namespace toepfun;

PetscErrorCode PCDirectSetType(PC pc, const char type[]) {
  return guard([&] {
    if (auto* self = find_preconditioner<DirectPc>(pc)) {
      self->set_type(required_text(type, "the type"));
    }
  });
}

PetscErrorCode PCDirectGetType(PC pc, const char** type) {
  return guard([&] {
    const DirectPc* self = find_preconditioner<DirectPc>(pc);
    *type = self ? self->type() : nullptr;
  });
}
