// A symbol as the fit sees it: a function of x = theta / pi.
#pragma once

#include <mpi.h>

#include <functional>
#include <string>
#include <vector>

#include "formula/expression.hpp"

namespace toepfun {

// A value of x to any precision: the exact sum of its parts, the largest first.
using ExactPosition = std::vector<double>;

// place - x
double distance(const ExactPosition& place, double x);

// "theta = ...", rounded so that a place found by bisection reads as 0 or 1, not as 1e-13.
std::string name_of(double x);

struct SymbolSource {
  // f at anchor + u. With no anchor, theta may be rounded.
  std::function<Complex(const ExactPosition& anchor, double u)> at;
  std::function<Complex(double theta)> at_theta;
  bool exact = false;          // whether an anchor keeps theta from being rounded
  std::vector<double> probes;  // ascending: where a narrow feature is looked for
};

// Collective. Searches f for narrow features at 2n or more points, for a matrix of order n.
SymbolSource source_of(std::function<Complex(double theta)> f, Index n, MPI_Comm comm);

SymbolSource source_of(const Expression& f);

// The probes include a uniform grid of this many points.
inline constexpr int scan_points = 16384;
double scan_point(int j);

}  // namespace toepfun
