// Algebra on the parity parts of a multilevel Toeplitz matrix T.
#pragma once

#include <functional>

#include "convolution/multilevel/kernels.hpp"

namespace toepfun {

// Collective. Moves the values into a shared array, which is real if they are real on every rank.
std::shared_ptr<const LocalVector> shared_values(MPI_Comm comm, LocalVector values);

// Collective. Applies `change` to a complex copy of each array of values.
Coefficients with_values_changed(Coefficients a, const std::function<void(Span)>& change);

// Collective. The coefficients of T + offset I.
Coefficients shifted(Coefficients a, Complex offset);

// Collective. The coefficients of the sum of two matrices on one grid.
Coefficients sum_of(const Coefficients& a, const Coefficients& b);

// The factor of a part's values where k is negative in the levels whose bits are set.
double factor_in(const Coefficients::Part& part, unsigned negative);

// Whether a_k is even in each level.
bool is_even(const Coefficients& a);

// The coefficients of T^T.
Coefficients transposed(Coefficients a);

// Collective. Whether T^T = T, and whether c T is Hermitian, to rounding.
bool is_symmetric(const Coefficients& a);
bool is_hermitian(const Coefficients& a, Complex c = 1);

// Collective. The diagonal of a_0.
std::vector<Complex> central_entries(const Coefficients& a);

}  // namespace toepfun
