#include "action/basis.hpp"

#include "core/compat.hpp"

namespace toepfun {
namespace {

std::vector<Complex> as_complex(const std::vector<PetscScalar>& values) {
  return {values.begin(), values.end()};
}

}  // namespace

Basis::Basis(Operator& A) : work_(A.create_own_vec()) {
  require_slepc();
  check(BVCreate(A.comm(), vectors_.out()));
  check(BVSetSizesFromVec(vectors_, work_, static_cast<PetscInt>(capacity_)));
  // Separate vectors, since one array of them all could outgrow a 32-bit PetscInt.
  check(BVSetType(vectors_, BVVECS));
  // Refining only on cancellation lets a matrix far from normal lose orthogonality step by step.
  check(BVSetOrthogonalization(vectors_, BV_ORTHOG_CGS, BV_ORTHOG_REFINE_ALWAYS, PETSC_DEFAULT,
                               BV_ORTHOG_BLOCK_GS));
}

template <class Use>
void Basis::with_column(Index j, Use use) {
  Vec column = nullptr;
  check(BVGetColumn(vectors_, static_cast<PetscInt>(j), &column));
  use(span_of(WriteEntries(column)));
  check(BVRestoreColumn(vectors_, static_cast<PetscInt>(j), &column));
}

void Basis::append(Span v) {
  if (size_ == capacity_) {
    capacity_ += std::max<Index>(8, capacity_ / 4);
    check(BVResize(vectors_, static_cast<PetscInt>(capacity_), PETSC_TRUE));
  }
  with_column(size_++, [&](Span column) { copy(v, column); });
}

std::vector<Complex> Basis::append_orthonormalised(Span v) {
  const auto j = static_cast<PetscInt>(size_);
  append(v);
  std::vector<PetscScalar> h(size_);
  PetscReal norm = 0;
  PetscBool dependent = PETSC_FALSE;
  check(BVSetActiveColumns(vectors_, 0, j + 1));
  check(BVOrthogonalizeColumn(vectors_, j, h.data(), &norm, &dependent));
  h[j] = dependent ? 0 : norm;
  if (!dependent && norm > 0) check(BVScaleColumn(vectors_, j, 1 / norm));
  with_column(j, [&](Span column) { copy(column, v); });
  return as_complex(h);
}

std::vector<Complex> Basis::coordinates(Span v) {
  copy(v, span_of(WriteEntries(work_)));
  std::vector<PetscScalar> h(size_);
  check(BVSetActiveColumns(vectors_, 0, static_cast<PetscInt>(size_)));
  check(BVDotVec(vectors_, work_, h.data()));
  return as_complex(h);
}

void Basis::accumulate(Span y, double factor, const Complex* c, Index count) {
  std::vector<PetscScalar> weights;
  for (Index j = 0; j < count; ++j) weights.push_back(to_scalar(c[j]));
  check(BVSetActiveColumns(vectors_, 0, static_cast<PetscInt>(count)));
  check(BVMultVec(vectors_, 1, 0, work_, weights.data()));
  add_scaled(y, factor, span_of(ReadEntries(work_)));
}

}  // namespace toepfun
