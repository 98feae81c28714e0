// Move-only owners of PETSc and SLEPc objects, and scoped access to a Vec's entries.
#pragma once

#include <petscmat.h>

#include <utility>

#include "core/error.hpp"
#include "core/types.hpp"

namespace toepfun {

template <class T>
PetscObject as_object(T object) {
  return reinterpret_cast<PetscObject>(object);
}

template <class T>
MPI_Comm comm_of(T object) {
  return PetscObjectComm(as_object(object));
}

template <class T>
bool has_type(T object, const char* type) {
  PetscBool same = PETSC_FALSE;
  check(PetscObjectTypeCompare(as_object(object), type, &same));
  return same == PETSC_TRUE;
}

// Holds one reference. Dropping the last one is collective.
template <class T>
class Handle {
 public:
  Handle() = default;
  Handle(Handle&& other) noexcept : object_(std::exchange(other.object_, nullptr)) {}
  Handle& operator=(Handle&& other) noexcept {
    std::swap(object_, other.object_);
    return *this;
  }
  Handle(const Handle&) = delete;
  Handle& operator=(const Handle&) = delete;
  ~Handle() { reset(); }

  // Takes a further reference to an object that someone else made.
  static Handle share(T object) {
    check(PetscObjectReference(as_object(object)));
    Handle handle;
    handle.object_ = object;
    return handle;
  }

  // The address for a Create call to fill.
  T* out() {
    reset();
    return &object_;
  }

  void reset() noexcept {
    PetscObject object = as_object(std::exchange(object_, nullptr));
    if (object) (void)PetscObjectDestroy(&object);
  }

  T release() { return std::exchange(object_, nullptr); }
  T get() const { return object_; }
  operator T() const { return object_; }

 private:
  T object_ = nullptr;
};

template <class T>
PetscObject as_object(const Handle<T>& handle) {
  return as_object(handle.get());
}

template <class T>
MPI_Comm comm_of(const Handle<T>& handle) {
  return comm_of(handle.get());
}

template <class T>
bool has_type(const Handle<T>& handle, const char* type) {
  return has_type(handle.get(), type);
}

// Runs a function at the end of its scope, however that is left.
class Finally {
 public:
  explicit Finally(std::function<void()> last) : last_(std::move(last)) {}
  Finally(const Finally&) = delete;
  Finally& operator=(const Finally&) = delete;
  ~Finally() { last_(); }

 private:
  std::function<void()> last_;
};

// The type in which MatShellSetOperation() takes every callback.
template <class Operation>
Operation operation_type(PetscErrorCode (*)(Mat, MatOperation, Operation));

template <class Function>
void set_shell_operation(Mat M, MatOperation operation, Function* function) {
  using Operation = decltype(operation_type(MatShellSetOperation));
  const auto untyped = reinterpret_cast<void (*)()>(function);
  check(MatShellSetOperation(M, operation, reinterpret_cast<Operation>(untyped)));
}

// Collective. A zero vector laid out like v.
inline Handle<Vec> vec_like(Vec v) {
  Handle<Vec> result;
  check(VecDuplicate(v, result.out()));
  return result;
}

// Collective.
inline double norm_of(Vec v) {
  PetscReal norm = 0;
  check(VecNorm(v, NORM_2, &norm));
  return norm;
}

// The entries that this rank owns, for as long as the object lives. Use the two aliases below.
template <class Scalar>
class VecEntries {
 public:
  explicit VecEntries(Vec v) : vec_(v) {
    check(VecGetOwnershipRange(v, &first_, &end_));
    if constexpr (std::is_const_v<Scalar>) {
      check(VecGetArrayRead(v, &data_));
    } else {
      check(VecGetArray(v, &data_));
    }
  }
  VecEntries(const VecEntries&) = delete;
  VecEntries& operator=(const VecEntries&) = delete;
  ~VecEntries() {
    if constexpr (std::is_const_v<Scalar>) {
      (void)VecRestoreArrayRead(vec_, &data_);
    } else {
      (void)VecRestoreArray(vec_, &data_);
    }
  }

  Index first() const { return first_; }  // the global index of entry 0
  Index size() const { return end_ - first_; }
  Scalar* data() const { return data_; }
  Scalar* begin() const { return data_; }
  Scalar* end() const { return data_ + size(); }
  Scalar& operator[](Index i) const { return data_[i]; }

 private:
  Vec vec_;
  Scalar* data_ = nullptr;
  PetscInt first_ = 0, end_ = 0;
};

using ReadEntries = VecEntries<const PetscScalar>;
using WriteEntries = VecEntries<PetscScalar>;

}  // namespace toepfun
