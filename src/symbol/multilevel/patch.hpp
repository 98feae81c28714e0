// A symbol on several levels as polynomials on boxes that cover [0, 1]^3.
#pragma once

#include <optional>
#include <string>

#include "core/layout.hpp"
#include "symbol/multilevel/fold.hpp"

namespace toepfun {

inline constexpr int most_terms = 26;  // in one variable

struct Patch {
  Box box;
  std::array<Tensor, components> legendre;  // empty where a component is zero
  double peak = 0;                          // of |f|

  // These are integrals over the box.
  std::array<double, components> masses{};  // of each component's modulus
  double mass = 0;                          // their sum
  double error = 0;                         // of |f - polynomial|

  int axis = -1;                      // the variable in which a cut would lessen the error, or -1
  std::array<LatticePoint, 2> lines;  // points on two lines along `axis` that have large errors
  std::optional<LatticePoint> fault;  // f is not finite there, and nothing else is known
};

// Gauss's nodes, and a point just within each end.
PointLattice nodes_of(const Box& box, unsigned used);

// `mean` is about the mean of |f| over the whole domain. If it is infinite, the patch is only a
// rough first estimate, and is not compared with the probes.
Patch make_patch(const LatticeSymbol& f, const Box& box, double mean);

// The distance between f and a patch at the probes.
struct Miss {
  double size;      // the greatest
  int axis;         // the variable in which a cut best helps the nodes to resolve it
  double mean = 0;  // its mean over the patch, if the feature is a ridge
};
Miss miss_of(const LatticeSymbol& f, const Patch& patch, double mean);

// Where f has a jump, kink or cusp on the line through x along variable l, if well within `range`.
std::optional<double> find_break(const LatticeSymbol& f, const LatticePoint& x, int l,
                                 Interval range);

struct PatchFit {
  std::vector<Patch> patches;  // sorted by their boxes
  double mean = 0, peak = 0;   // of |f|
  double error = 0;            // of any coefficient
  LatticePoint worst{};        // the theta at the centre of the patch with the largest error
  bool bounded = true;

  bool is_accurate() const {
    return error <= (peak > 0 ? 1e-10 * std::min(peak, 100 * mean) : 1e-30);
  }
  bool holds(int component) const;
};

// Throws an InputError if f is not finite or not integrable. `name` formats a theta for the
// message.
PatchFit fit_patches(const LatticeSymbol& f,
                     const std::function<std::string(const LatticePoint&)>& name);

// The integrals over [0, 1]^3 of a component times cos(pi k x) or -sin(pi k x) in each variable.
Tensor integrate_patches(const PatchFit& fit, int component, const std::array<Range, variables>& k);

// The greatest Re(conj(direction) f) for each direction, to rounding or else a little more. Nothing
// if f is unbounded.
std::optional<std::vector<double>> supports(const LatticeSymbol& f, const PatchFit& fit,
                                            const std::vector<Complex>& directions);

}  // namespace toepfun
