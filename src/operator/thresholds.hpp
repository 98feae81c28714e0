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

// What a power series costs, if A is a band or a full triangle.
inline constexpr Index banded_power_series = 400, full_power_series = 100;

// The corner method assumes this cost for any action that takes shifted solves.
inline constexpr double products_by_solves = 400;

// Below this order, the corner method's basis is not much smaller than A.
inline constexpr Index least_corners_order = 4096;

// A series of more terms than this takes longer than the set-up of the corner method.
inline constexpr double long_series = 1e4;

// Second opinions and last resorts: `sweep --methods`.

// The steps that a Krylov method gets where it is only worth a try.
inline constexpr Index short_krylov_trial = 100, long_krylov_trial = 300;

// The operations that the short trial spends on g of its Hessenberg matrices, unless A is
// Hermitian.
// Where those cost more than rational Krylov, it gets only the steps of the brief trial.
inline constexpr double short_arnoldi_work = 3e8;
inline constexpr Index brief_arnoldi_trial = 30;

// Enough short steps for |tA| = 2e5. Beyond that, a second opinion would take too long.
inline constexpr Index most_short_steps = Index{1} << 21;

// A diagonal similarity magnifies errors by up to the reciprocal of its least entry. If that entry
// is above this, methods on the unscaled A are not worth trying as well.
inline constexpr double least_harmless_weight = 1e-3;

// Routes of a solve: the parts `solves`, `direct` and `grid_solves`.

// An iteration of a Krylov method: a product, and a circulant's transforms.
inline constexpr Index products_per_iteration = 2;

// The orders for which the two direct methods of O(n^2) take as long as one iteration on one rank.
inline constexpr double recursion_per_iteration = 250, pivoting_per_iteration = 20;

// A direct method that costs less than this follows the one before it with no iteration between.
inline constexpr Index least_cost_for_second_iteration = 200;

// A direct method may improve an x that already meets the tolerance if it costs at most
// cheap_polishing, or at most polishing_multiple times the iterations so far.
inline constexpr Index cheap_polishing = 400, polishing_multiple = 4;

// The iterations before a route can count as stalled. The short limit holds if a better route
// follows.
inline constexpr Index short_patience = 100, long_patience = 1000;

// The same for a named method that cannot suit the matrix, and for FGMRES with the reciprocal.
inline constexpr Index unsuited_patience = 200, reciprocal_patience = 20;

// The iterations that a route gets if the dense one follows, unless that costs more.
inline constexpr Index most_iterations_before_dense = 300;

// If g is not linear, a round also gets as many products as the dense route costs, and at least
// these.
inline constexpr Index least_products_before_dense = 50000;

// Restarts slow GMRES badly on the outliers that a circulant leaves, so they come as late as a
// basis of 1 GB allows, within these bounds. The least is for an operator whose memory is short.
inline constexpr Index basis_values = Index{1} << 26;
inline constexpr Index least_restart = 10, usual_restart = 60, longest_restart = 500;

// Preconditioners on a grid: the part `grid_solves`.

// No preconditioner pays if the field of values lies in a disc whose radius is at most this
// fraction of the modulus of its centre.
inline constexpr double tight_radius = 0.5;

// No preconditioner pays on a mask whose runs of cells are shorter than this on average.
inline constexpr Index shortest_run = 4;

// The tau matrix represents only the even part of the symbol. It beats the circulant while the odd
// part is below this multiple of the even part. In a Hermitian matrix the odd part can cancel the
// even one. Otherwise it acts as convection, and may be larger.
inline constexpr double most_odd_part_if_hermitian = 0.95, most_odd_part = 10;

// Varying coefficients and least squares: the part `models`.

// A blend has classes until each cell's symbol is within about this logarithm of its class's, but
// no more than these many.
inline constexpr double class_radius_on_line = 0.7, class_radius_on_grid = 1;
inline constexpr std::size_t most_classes_on_line = 33, most_classes_on_grid = 6;

// On a line it takes tau matrices if the symbols' odd parts are below this share of the even ones.
inline constexpr double most_odd_part_if_blended = 0.7;

// Eigenvalues count as lying in a half-plane if none has a cosine below minus this with their mean.
inline constexpr double beyond_half_plane = 0.3;

// The preconditioner of the normal equations takes at least this damping, relative to A.
inline constexpr double least_damping = 1e-7;

// It is not tried first if the grid has this many times the unknowns.
inline constexpr Index tall_ratio = 8;

// It takes this multiple of the damping, since the edges spoil its sharpest peaks.
inline constexpr double extra_damping = 2;

// Below this condition it is tapered, over this part of each side or at least so many lags.
inline constexpr double tapered_condition = 1e7;
inline constexpr Index sides_per_taper = 5, least_taper = 32;

// Whitening: the part `fields`.

// It pays for a covariance with at least this many unknowns, and about this condition or more.
inline constexpr Index least_whitened = 1024;
inline constexpr double whitened_condition = 100;

// The same where all rows but those at the edges share their weights, which makes the set-up cheap.
inline constexpr double whitened_condition_if_uniform = 5;

// The most real values in a cell, and the largest system for a target's rows.
inline constexpr Index most_whitened_components = 32, largest_whitening_system = 128;

// A window has two steps of neighbours, or four on three levels. It gets one more if all the fine
// stages merge, or if none does and a row loses more than poor_screening. On three levels the
// coarse stages always get it.
inline constexpr Index window_step = 16, fine_stages = 6, most_merges = 10;
inline constexpr double poor_screening = 3e-3;

// Merged blocks take longer to set up, so a stage merges only if that divides its loss by this
// much, or by twice as much at a coarse stage.
inline constexpr double merging_gain = 2.5;

// An iteration with it, and a whole solve: in product-times, and in operations that any size takes.
inline constexpr Index whitened_iteration = 5;
inline constexpr double whitened_solve = 300, whitening_overhead = 1e7;

// The steps in which Lanczos's method must enclose the whitened spectrum. The short limit holds for
// draws, where another method can follow.
inline constexpr Index short_enclosing = 100, long_enclosing = 2000;

// Lines with gaps, factors or blocks: the part `likelihoods`.

// The inverse of the whole line without blocks, and a product with any such inverse.
inline constexpr double line_inversion = 60, line_inverse_product = 2;

// The iterations that its first column gets, before a direct method finds it.
inline constexpr Index brief_inversion = 80;

// A solve relies on that inverse if its relative error is below this.
inline constexpr double accurate_inverse = 1e-4;

// A log det or score tries probes first if the gaps cost more than this, and also take more
// than half the operations of factors_before_probes. They cost a score score_per_gaps times more.
inline constexpr double gaps_before_probes = 1000, score_per_gaps = 6;

// A score tries probes first if the dense factors take more operations. It needs their inverse too.
inline constexpr double score_before_probes = 3e8;

// Shifted solves: the parts `solves` and `corners`.

// The iterations that a route gets, those before it can count as stalled, and those of BiCGStab
// where it only stands in for GMRES.
inline constexpr Index most_shifted_iterations = 2000, shifted_patience = 200;
inline constexpr Index brief_bicgstab_iterations = 20;

// In the times of a product by FFTs: an iteration without its product, a solve by the inversion
// formula without its residual, and the formula's set-up without its solves.
inline constexpr double iteration_overhead = 1.4, formula_solve = 3.4, formula_set_up = 20;

// The cost of a solve on a line by the blocked kernel, and by a band that is wider than
// narrow_band. Bands and stencils have cheap products, but their preconditioners do not.
inline constexpr Index line_solve = 15, wide_band_solve = 40, narrow_band = 16;

// The same by a narrow band or a stencil, and on a grid by the blocked kernel. On a grid, a mask or
// a symbol that is not even multiplies these by without_cluster.
inline constexpr Index stencil_solve = 80, grid_solve = 25, without_cluster = 3;

// The cost that is assumed for a shifted solve if the operator offers none.
inline constexpr Index prohibitive_solve = 1000;

// Traces: the part `determinants`, and `sweep --traces --methods`. These limit the absolute time,
// so they are in operations, of which a core does about 1e9 in a second.

// The most work for a method that the user has not named, and for one that follows a failure.
inline constexpr double greatest_work = 1e11, work_for_second_opinion = 3e9;

// The most work after a result whose error is set by rounding: for band elimination in extended
// precision if that result is acceptable, and for any method if it is not.
inline constexpr double work_for_more_digits = 2e8, work_after_rounding = 1e10;

// Band elimination is used for up to this many diagonals besides the main one.
inline constexpr Index widest_eliminated = 128;

// Below this condition, probes of a logarithm are cheaper without a preconditioner.
inline constexpr double least_preconditioned = 30;

// Dense methods: the part `fields`, and `sweep --methods`.

// Their operations for each unknown cubed: Cholesky's factors and the eigenvalues of a real
// symmetric matrix, and the three Schur forms of a trace.
inline constexpr double factors_per_cube = 0.008, eigenvalues_per_cube = 0.1,
                        schur_form_per_cube = 10;

// A trace tries probes first if its dense factors or Hermitian eigenvalues take more operations.
inline constexpr double factors_before_probes = 3e9, eigenvalues_before_probes = 1.5e10;

// A dense method goes first if it costs less than a short iteration does.
inline constexpr double short_iteration = 30;

// The most unknowns for which a solve forms g of a matrix that is neither Hermitian nor skew.
inline constexpr Index dense_function_solve = 1024;

// The largest orders at which a solve may use, only to estimate its condition number: rough solves
// that the user did not ask for, elimination with pivoting, and the cheapest direct method.
inline constexpr Index largest_probed = 512, largest_pivoted = 1 << 12, largest_inverted = 1 << 16;

// Up to this order, an action's Krylov basis of the whole space is cheaper than shifted solves.
inline constexpr Index quick_whole_space = 64;

// Up to these orders that full basis is the last resort. The second holds if only values of g are
// available, since g of a dense matrix is then far slower.
inline constexpr Index whole_space = 1024, whole_space_by_values = 300;

// Up to the first order, eigenvalues come from LAPACK, since a Krylov basis would fill the space.
// Up to the second, LAPACK computes those that the iteration has not found, in seconds.
inline constexpr Index always_dense_spectrum = 64, dense_spectrum = 2048;

// The same for eigenvectors.
inline constexpr Index dense_eigenpairs = 300;

// Davidson's method works in rounds of at least the first number of steps. After the second, it is
// preconditioned by rough solves, as it is from the start on a plain matrix.
inline constexpr Index davidson_round = 40, fast_davidson_steps = 120;
inline constexpr Index most_products_of_rough_solve = 150;

// For the corner method's small matrix, whose dense work takes seconds at these orders.
inline constexpr Index corners_small_matrix = 2400, corners_small_matrix_by_schur = 1400;

}  // namespace toepfun::threshold
