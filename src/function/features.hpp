// The places where g varies on so small a scale that a method's own samples may miss it. Every fit
// to g must hold there too.
#pragma once

#include <mpi.h>

#include "sampling/contour.hpp"

namespace toepfun {

class Expression;

struct Feature {
  Complex z;
  double width;  // about the distance over which g changes there
};
using Features = std::vector<Feature>;

// The interval between two vertices, or the closed path through more, with the eigenvalues of a
// matrix on it or inside. By the maximum principle, it is enough to search the path itself if g is
// analytic inside.
struct Outline {
  std::vector<Complex> vertices;
  Index eigenvalues;
  MPI_Comm comm;
};

// Collective.
using FeatureSearch = std::function<Features(const Outline&)>;

// A search by bounds on the subexpressions, which finds even very narrow features.
FeatureSearch feature_search(const Expression& g);

// A quicker search of the whole real axis, for what must be known before there is a matrix.
std::vector<Complex> narrow_places(const Expression& g);

// A search by sampling, with at least twice as many samples as there are eigenvalues.
FeatureSearch feature_search(ComplexMap g);

}  // namespace toepfun
