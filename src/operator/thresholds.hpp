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

// Traces: the part `determinants`, and `sweep --traces --methods`. A user's patience does not grow
// with A, so these are in operations, of which a core does about 1e9 in a second.

// What a method may take unless it is named, and after another has found no answer.
inline constexpr double greatest_work = 1e11, work_for_second_opinion = 3e9;

// Likewise where rounding has set the error: for the band's extended precision after a result that
// will do, and for any method after one that will not.
inline constexpr double work_for_more_digits = 2e8, work_after_rounding = 1e10;

// The diagonals beside the main one of a band that is eliminated.
inline constexpr Index widest_eliminated = 128;

// Below this condition, probes of a logarithm are cheaper without a preconditioner.
inline constexpr double least_preconditioned = 30;

// Orders that are small enough for a dense method: `sweep --methods`.

// Up to this one, a Krylov basis of the whole space is cheaper than shifted solves.
inline constexpr Index quick_whole_space = 64;

// Up to these it is the last resort. g of a matrix is far slower from values of g alone.
inline constexpr Index whole_space = 1024, whole_space_by_values = 300;

// For traces and determinants, and for those that need a Schur form.
inline constexpr Index dense_trace = 4096, dense_trace_by_schur = 2048;

// Up to the first, a Krylov basis for the spectrum would fill the space. Up to the second, LAPACK
// finishes what the search has left, in seconds.
inline constexpr Index always_dense_spectrum = 64, dense_spectrum = 2048;

}  // namespace toepfun::threshold
