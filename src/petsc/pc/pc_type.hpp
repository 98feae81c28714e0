// PETSc's table of PC operations for a C++ class.
//
// The class has a constructor from its PC, and these members:
//
//     static constexpr const char* name;            // unique among the preconditioners
//     void set_from_options(OptionItems);
//     void set_up(Mat M);                           // as_function_of_toeplitz(M) gives A and g
//     void reset();                                 // undoes set_up()
//     bool apply(Span x, Span y, bool transposed);  // false if it failed
//     std::shared_ptr<Operator> matrix() const;     // A
//     const Layout& layout() const;
//     void view(PetscViewer) const;
//
// apply() works in the row layout, and must set y to zero outside a mask. `transposed` is only set
// if A is neither symmetric nor persymmetric.
#pragma once

#include <petsc/private/pcimpl.h>

#include "core/compat.hpp"
#include "petsc/mat/function_of_toeplitz.hpp"

namespace toepfun {

// The object behind a PC of its type or a PCSHELL that it is attached to; otherwise null.
template <class Preconditioner>
Preconditioner* find_preconditioner(PC pc) {
  PetscObject container = nullptr;
  check(PetscObjectQuery(as_object(pc), Preconditioner::name, &container));
  void* self = nullptr;
  if (container)
    check(PetscContainerGetPointer(reinterpret_cast<PetscContainer>(container), &self));
  return static_cast<Preconditioner*>(self);
}

// After a change of settings.
inline void require_new_set_up(PC pc) { pc->setupcalled = {}; }

// Pre-solve and post-solve hooks. While a KSP solves a system with a mask, they give it a b and a
// guess that are zero outside the mask.
PetscErrorCode apply_mask(PC pc, KSP ksp, Vec b, Vec x);
PetscErrorCode restore_right_hand_side(PC pc, KSP ksp, Vec b, Vec x);

template <class Preconditioner>
struct PcOperations {
  static Preconditioner& self(PC pc) { return *find_preconditioner<Preconditioner>(pc); }

  static void attach(PC pc) {
    auto object = std::make_unique<Preconditioner>(pc);
    Handle<PetscContainer> container;
    check(PetscContainerCreate(PETSC_COMM_SELF, container.out()));
    check(PetscContainerSetPointer(container, object.release()));
    check(PetscObjectCompose(as_object(pc), Preconditioner::name, as_object(container)));
  }

  static PetscErrorCode set_up(PC pc) {
    return guard([&] {
      pc->failedreason = PC_NOERROR;
      self(pc).reset();
      self(pc).set_up(pc->pmat);
    });
  }

  template <bool Transposed>
  static PetscErrorCode apply(PC pc, Vec x, Vec y) {
    return guard([&] {
      bool worked = false;
      const std::shared_ptr<Operator> A = Transposed ? self(pc).matrix() : nullptr;
      const bool reversed = Transposed && !(A && A->transposed());
      const auto product = [&](Span in, Span out) {
        worked = self(pc).apply(in, out, Transposed && !reversed && !A->symmetric());
      };
      if (reversed) {
        multiply_transposed(self(pc).layout(), product, false, span_of(ReadEntries(x)),
                            span_of(WriteEntries(y)));
      } else {
        product(span_of(ReadEntries(x)), span_of(WriteEntries(y)));
      }
      if (pc->failedreason != PC_SETUP_ERROR)
        pc->failedreason = worked ? PC_NOERROR : PC_SUBPC_ERROR;
      if (!worked) flag_as_failed(y);
    });
  }

  static PetscErrorCode set_from_options(PC pc, OptionItems items) {
    return guard([&] { self(pc).set_from_options(items); });
  }

  static PetscErrorCode view(PC pc, PetscViewer viewer) {
    return guard([&] { self(pc).view(viewer); });
  }

  static PetscErrorCode reset(PC pc) {
    return guard([&] { self(pc).reset(); });
  }

  static PetscErrorCode destroy(PC pc) {
    return guard([&] {
      delete find_preconditioner<Preconditioner>(pc);
      check(PetscObjectCompose(as_object(pc), Preconditioner::name, nullptr));
    });
  }

  // For PCRegister().
  static PetscErrorCode create(PC pc) {
    return guard([&] {
      attach(pc);
      pc->ops->setup = set_up;
      pc->ops->apply = apply<false>;
      pc->ops->applytranspose = apply<true>;
      pc->ops->presolve = apply_mask;
      pc->ops->postsolve = restore_right_hand_side;
      pc->ops->setfromoptions = set_from_options;
      pc->ops->view = view;
      pc->ops->reset = reset;
      pc->ops->destroy = destroy;
    });
  }

  static void make_shell(PC pc) {
    check(PCSetType(pc, PCNONE));  // lets an earlier shell destroy its context
    check(PCSetType(pc, PCSHELL));
    attach(pc);
    check(PCShellSetName(pc, Preconditioner::name));
    check(PCShellSetSetUp(pc, set_up));
    check(PCShellSetApply(pc, apply<false>));
    check(PCShellSetApplyTranspose(pc, apply<true>));
    check(PCShellSetPreSolve(pc, apply_mask));
    check(PCShellSetPostSolve(pc, restore_right_hand_side));
    check(PCShellSetView(pc, view));
    check(PCShellSetDestroy(pc, destroy));
  }
};

}  // namespace toepfun
