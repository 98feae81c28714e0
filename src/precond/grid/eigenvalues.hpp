// The circulants and the tau matrix near a multilevel block Toeplitz matrix T, as a P x P block for
// each frequency. The blocks lie by rows, in the order of a BoxTransform. All is collective.
#pragma once

#include "convolution/multilevel/coefficients.hpp"
#include "precond/circulant.hpp"
#include "precond/grid/box_transform.hpp"

namespace toepfun {

// The sum of a_k exp(-i k theta) times the window of each level, at theta_l = 2 pi m_l / N_l.
LocalVector circulant_blocks(BoxTransform& transform, const Coefficients& a, Window window);

// The sum of a_k cos(k_1 theta_1) ... cos(k_d theta_d) at theta_l = pi (m_l + 1) / (N_l + 1). On
// one level that is T less a Hankel matrix in two corners. If `optimal`, T's Rayleigh quotients on
// the products of sines instead, which keep to its field of values however slowly a_k decays.
LocalVector tau_blocks(BoxTransform& transform, const Coefficients& a, bool optimal);

// The tau matrix represents only the part of a_k that is even in every level. Returns a bound on
// the rest of the symbol relative to that part, at tau's frequencies. `sizes` holds the modulus of
// each diagonal entry of the blocks.
double odd_share(BoxTransform& transform, const Coefficients& a, Span sizes);

}  // namespace toepfun
