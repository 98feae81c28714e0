// The number types used inside the library, whichever PETSc it is built on.
#pragma once

#include <petscsys.h>
#include <toepfun/base.h>

#include <cmath>
#include <complex>
#include <cstdint>
#include <limits>
#include <type_traits>

namespace toepfun {

static_assert(std::is_same_v<PetscReal, double>, "toepfun needs a double-precision PETSc");

using Complex = std::complex<double>;

// Counts and offsets are 64 bits wide even where PetscInt is not.
using Index = std::int64_t;

inline constexpr bool complex_build = !std::is_same_v<PetscScalar, PetscReal>;
inline constexpr double pi = 3.14159265358979323846;
inline constexpr double epsilon = std::numeric_limits<double>::epsilon();
inline constexpr double infinity = std::numeric_limits<double>::infinity();

inline bool is_finite(Complex z) { return std::isfinite(z.real()) && std::isfinite(z.imag()); }

inline Complex to_complex(PetscScalar s) { return {PetscRealPart(s), PetscImaginaryPart(s)}; }
inline Complex to_complex(ToepfunComplex z) { return {z.re, z.im}; }
inline ToepfunComplex to_public(Complex z) { return {z.real(), z.imag()}; }

// Drops the imaginary part in a real build: the caller has made sure that there is none.
inline PetscScalar to_scalar(Complex z) {
#if defined(PETSC_USE_COMPLEX)
  return z;
#else
  return z.real();
#endif
}

// Output number `counter`, from 0, of Steele, Lea and Flood's SplitMix64.
inline std::uint64_t splitmix(std::uint64_t state, std::uint64_t counter) {
  std::uint64_t z = state + (counter + 1) * 0x9E3779B97F4A7C15U;
  z = (z ^ (z >> 30U)) * 0xBF58476D1CE4E5B9U;
  z = (z ^ (z >> 27U)) * 0x94D049BB133111EBU;
  return z ^ (z >> 31U);
}

inline PetscBool to_petsc(bool flag) { return flag ? PETSC_TRUE : PETSC_FALSE; }

}  // namespace toepfun
