// One rank's part of a distributed vector, stored as real or complex numbers regardless of
// PetscScalar. Real data then costs half in a complex build, and a real build can still do complex
// arithmetic.
#pragma once

#include <memory>

#include "core/handle.hpp"
#include "core/types.hpp"

namespace toepfun {

// A view of real or complex values, which does not own them.
struct Span {
  double* data = nullptr;
  Index size = 0;
  bool real = true;

  Index width() const { return real ? 1 : 2; }  // doubles in one value
  Complex* complex_data() const { return reinterpret_cast<Complex*>(data); }
  Span part(Index first, Index count) const { return {data + first * width(), count, real}; }
  Complex operator[](Index i) const { return real ? Complex(data[i]) : complex_data()[i]; }

  // A real Span keeps the real part.
  void set(Index i, Complex value) const {
    if (real) {
      data[i] = value.real();
    } else {
      complex_data()[i] = value;
    }
  }
};

inline Span span_of(Complex* values, Index size) {
  return {reinterpret_cast<double*>(values), size, false};
}

template <class Scalar>
Span span_of(const VecEntries<Scalar>& entries) {
  auto* data = const_cast<PetscScalar*>(entries.data());
  return {reinterpret_cast<double*>(data), entries.size(), !complex_build};
}

// Owns its values, which start out undefined and aligned for SIMD.
class LocalVector : public Span {
 public:
  LocalVector() = default;
  LocalVector(Index count, bool real_values);

  // A copy, of the real parts alone if `real_values`.
  LocalVector(Span source, bool real_values);

 private:
  struct Free {
    void operator()(double* memory) const;
  };
  std::unique_ptr<double, Free> storage_;
};

// These work on this rank's values alone. A real target takes real parts.
void copy(Span from, Span to);
void set_zero(Span x);
void conjugate(Span x);
void scale(Span x, Complex factor);
void divide(Span x, double divisor);  // works even if 1 / divisor would overflow
void add_scaled(Span y, Complex factor, Span x);
bool has_real_values(Span x, double slack = 0);  // whether no imaginary part exceeds the slack
bool has_finite_values(Span x);

// x_j <- x_j exp(shift + rate (first + j)). It is accurate if `rate` has few enough digits to be
// multiplied exactly.
void weigh(Span x, Index first, double rate, double shift = 0);

// Collective. Free of overflow and underflow, and Inf if any value is not finite.
double norm_of(MPI_Comm comm, Span x);
inline double safe_norm(Vec v) { return norm_of(comm_of(v), span_of(ReadEntries(v))); }

}  // namespace toepfun
