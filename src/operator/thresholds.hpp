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

// Routes of a solve: the parts `solves`, `direct` and `grid_solves`.

// An iteration of a Krylov method: a product, and a circulant's transforms.
inline constexpr Index products_per_iteration = 2;

// The orders for which the two direct methods of O(n^2) take as long as one iteration on one rank.
inline constexpr double recursion_per_iteration = 250, pivoting_per_iteration = 20;

// A direct method that costs less than this follows the one before it with no iteration between.
inline constexpr Index least_cost_for_second_iteration = 200;

// A direct method may improve an x that meets the tolerance if it costs no more than the first, or
// than that multiple of the iterations so far.
inline constexpr Index cheap_polishing = 400, polishing_multiple = 4;

// The iterations before a route can count as stalled. It is given up sooner if a better one waits.
inline constexpr Index short_patience = 100, long_patience = 1000;

// The same for a named method that cannot suit the matrix, and for FGMRES with the reciprocal.
inline constexpr Index unsuited_patience = 200, reciprocal_patience = 20;

// The iterations that a route gets if the dense one follows.
inline constexpr Index most_iterations_before_dense = 300;

// Restarts slow GMRES badly on the outliers that a circulant leaves, so they come as late as a
// basis of 1 GB allows, within these bounds. The least is for an operator whose memory is short.
inline constexpr Index basis_values = Index{1} << 26;
inline constexpr Index least_restart = 10, usual_restart = 60, longest_restart = 500;

// Preconditioners on a grid: the part `grid_solves`.

// None pays if the field of values lies in a disc of this radius about 1, to scale.
inline constexpr double tight_radius = 0.5;

// Nor does one on a mask whose runs of cells are shorter than this on average.
inline constexpr Index shortest_run = 4;

// Tau beats the circulant while the part of the symbol that it does not see is below this multiple
// of the rest. In a Hermitian matrix that part cancels the rest, and otherwise it is convection.
inline constexpr double most_unseen_if_hermitian = 0.95, most_unseen = 10;

// Shifted solves: the parts `solves` and `corners`.

// The iterations that a route gets, those before it can count as stalled, and those of BiCGStab
// where it only stands in for GMRES.
inline constexpr Index most_shifted_iterations = 2000, shifted_patience = 200;
inline constexpr Index brief_bicgstab_iterations = 20;

// In the times of a product by FFTs: an iteration without its product, a solve by the inversion
// formula without its residual, and the formula's set-up without its solves.
inline constexpr double iteration_overhead = 1.4, formula_solve = 3.4, formula_set_up = 20;

// The cost of a solve with an operator that has none.
inline constexpr Index prohibitive_solve = 1000;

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

// The unknowns of a solve's dense route, where it factorises a real or complex plain system or
// finds the eigenvectors of such a Hermitian A, and where it forms g of any other A.
inline constexpr Index dense_real_solve = 4096, dense_complex_solve = 2048;
inline constexpr Index dense_function_solve = 1024;

// That route may take a product for each unknown, so it also limits the rows, left out or not.
inline constexpr Index dense_solve_rows = 1 << 16;

// Up to these orders, a solve may spend on the estimate of its condition alone: rough solves
// unasked, elimination with pivoting, and the cheapest direct method.
inline constexpr Index largest_probed = 512, largest_pivoted = 1 << 12, largest_inverted = 1 << 16;

// Up to this order, an action's Krylov basis of the whole space is cheaper than shifted solves.
inline constexpr Index quick_whole_space = 64;

// Up to these it is the last resort. g of a matrix is far slower from values of g alone.
inline constexpr Index whole_space = 1024, whole_space_by_values = 300;

// For traces and determinants, and for those that need a Schur form.
inline constexpr Index dense_trace = 4096, dense_trace_by_schur = 2048;

// Up to the first, a Krylov basis for the spectrum would fill the space. Up to the second, LAPACK
// finishes what the search has left, in seconds.
inline constexpr Index always_dense_spectrum = 64, dense_spectrum = 2048;

}  // namespace toepfun::threshold
