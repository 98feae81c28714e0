// The figures that steer the choice of a method. None decides whether a result is accepted.
//
// Costs are in product-times: the time of one product with A, on its own kernel and ranks. Each
// group names the part of run/bench or the sweep that shows the effect of a change.
#pragma once

#include "core/types.hpp"

namespace toepfun::threshold {

// Actions: the parts `corners` and `actions`.

// An exponential is stiff if its series is longer than this, which is about what it costs by
// shift-and-invert.
inline constexpr double stiff_degree = 300;

// For a Hermitian A, the shifted solves that a stiff exponential takes, and a root or logarithm.
inline constexpr double stiff_solves = 36, fraction_solves = 18;

// What a root or logarithm costs by rational Krylov.
inline constexpr Index rational_products = 2000;

// The corner method counts on this for any action that takes shifted solves.
inline constexpr double products_by_solves = 400;

// Below this order, the corner method's basis is not much smaller than A.
inline constexpr Index least_corners_order = 4096;

// A series of more terms than this takes longer than the set-up of the corner method.
inline constexpr double long_series = 1e4;

// Second opinions and last resorts: `sweep --methods`.

// The steps that a Krylov method gets where it is only worth a try.
inline constexpr Index short_krylov_trial = 100, long_krylov_trial = 300;

// Enough for |tA| = 2e5, beyond which no one waits for a second opinion.
inline constexpr Index most_short_steps = Index{1} << 21;

// A similarity magnifies errors by up to the reciprocal of its least weight. Above this weight, A's
// own methods are not worth their time.
inline constexpr double least_harmless_weight = 1e-3;

// Orders that are small enough for a dense method: `sweep --methods`.

// Up to this one, a Krylov basis of the whole space is cheaper than shifted solves.
inline constexpr Index quick_whole_space = 64;

// Up to these it is the last resort. g of a matrix is far slower from values of g alone.
inline constexpr Index whole_space = 1024, whole_space_by_values = 300;

}  // namespace toepfun::threshold
