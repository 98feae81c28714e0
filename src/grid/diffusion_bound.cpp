#include "grid/diffusion_bound.hpp"

#include "core/parallel.hpp"

namespace toepfun {
namespace {

// Collective. The greatest factor, or infinity if one is negative.
double largest_factor(MPI_Comm comm, const CellValues& values) {
  double most = values ? 0 : 1;
  for (Index i = 0; values && i < values->size; ++i) {
    most = (*values)[i].real() < 0 || (*values)[i].imag() != 0
               ? infinity
               : std::max(most, (*values)[i].real());
  }
  return global_max(comm, most);
}

// Collective. At least the sum of the entries off the diagonal that have this sign, in any row or
// column.
double sum_of_sign(const GridEntries& A, double sign) {
  const MPI_Comm comm = A.box.comm();
  double sum = 0;
  for (Index i = A.a.layout.rows().first == 0 ? 1 : 0; i < A.a.layout.local_size(); ++i) {
    double greatest = 0;
    for (const Coefficients::Part& part : A.a.parts) {
      const double value = part.factor * (*part.values)[i].real();
      greatest += part.odd ? std::abs(value) : sign * value;
    }
    sum += std::max(greatest, 0.0);
  }
  const double factors = largest_factor(comm, A.left) * largest_factor(comm, A.right);
  return factors < infinity ? std::ldexp(global_sum(comm, sum), A.a.shape.levels()) * factors
                            : infinity;
}

}  // namespace

Enclosure with_diffusion_bound(Enclosure enclosure, Operator& A,
                               const std::vector<const GridEntries*>& terms) {
  if (!A.real() || A.hermitian() || terms[0]->a.shape.block > 1 ||
      (terms.size() == 1 && terms[0]->congruence))
    return enclosure;
  for (const double sign : {1, -1}) {
    double excess = 0;
    for (const GridEntries* term : terms) excess += sum_of_sign(*term, sign);
    if (!(8 * excess < enclosure.growth(-sign))) continue;
    const LocalVector ones(A.own_size(), true), sums(ones.size, true);
    std::fill_n(ones.data, ones.size, 1.0);
    A.apply(ones, sums, {sign / 2});
    A.transposed()->apply(ones, sums, {sign / 2, 0, 1});
    double least = infinity;
    for (Index i = 0; i < sums.size; ++i) least = std::min(least, sums.data[i]);
    const double end = global_min(A.comm(), least) - 2 * excess - 16 * epsilon * enclosure.radius();
    const double other_end = enclosure.growth(sign), height = enclosure.upper().imag(),
                 depth = -enclosure.lower().imag();
    const auto support = [&](Complex direction) {
      const double x = sign * direction.real();
      return std::max(x * end, x * other_end) +
             std::max(direction.imag() * height, -direction.imag() * depth);
    };
    enclosure.is_too_tall = -end < enclosure.growth(-sign) / 100;
    enclosure.intersect({support, false});
  }
  return enclosure;
}

}  // namespace toepfun
