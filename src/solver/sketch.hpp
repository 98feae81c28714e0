// A few numbers that stand for a distributed vector, so that its distance from a later one can be
// told without keeping it. This is the count sketch of Charikar, Chen and Farach-Colton: each entry
// is added, with a random sign, to a random one of some sums.
#pragma once

#include <vector>

#include "core/local_vector.hpp"
#include "core/parallel.hpp"

namespace toepfun {

class Sketch {
 public:
  // Collective. It is the same on any number of ranks, but for rounding.
  explicit Sketch(Vec v) : sums_(count) {
    PetscInt first = 0;
    check(VecGetOwnershipRange(v, &first, nullptr));
    const ReadEntries entries(v);
    const Span x = span_of(entries);
    for (Index i = 0; i < x.size; ++i) {
      const std::uint64_t bits = splitmix(0, first + i);
      sums_[bits % count] += x[i] * (1 - 2 * static_cast<double>(bits >> 63));
    }
    reduce_in_place(comm_of(v), sums_.data(), count, MPI_SUM);
  }

  // A lower estimate: the sums give the distance with a standard deviation of 3%, and `margin`
  // allows for six of those.
  double distance_from(Sketch other) const {
    for (int i = 0; i < count; ++i) other.sums_[i] -= sums_[i];
    return norm_of(PETSC_COMM_SELF, span_of(other.sums_.data(), count)) / margin;
  }

 private:
  static constexpr int count = 512;
  static constexpr double margin = 1.2;
  std::vector<Complex> sums_;
};

}  // namespace toepfun
