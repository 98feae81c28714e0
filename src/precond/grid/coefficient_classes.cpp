#include "precond/grid/coefficient_classes.hpp"

#include <algorithm>

#include "core/parallel.hpp"
#include "operator/thresholds.hpp"

namespace toepfun {
namespace {

using Tuple = std::vector<Complex>;

// The symbols are compared at this many frequencies, and one more for each term.
constexpr int compared_sizes = 6;

// Collective. The tuple of the item with the highest score on any rank, and that score.
template <class Score, class TupleOf>
std::pair<Tuple, double> best_of(MPI_Comm comm, Index count, std::size_t width, Score score,
                                 TupleOf tuple_of) {
  double most = -infinity;
  Index best = -1;
  for (Index i = 0; i < count; ++i) {
    if (const double value = score(i); value > most) std::tie(most, best) = std::pair(value, i);
  }
  const double overall = global_max(comm, most);
  const int root = global_min(comm, most == overall ? rank_of(comm) : size_of(comm));
  Tuple tuple = best < 0 ? Tuple(width) : tuple_of(best);
  check_mpi(MPI_Bcast(tuple.data(), static_cast<int>(width), MPI_C_DOUBLE_COMPLEX, root, comm));
  return {tuple, overall};
}

// Collective. 1 and the terms' symbols, at frequencies where their joint size runs from the least
// to the greatest, and where each term dominates most.
std::vector<Tuple> telling_frequencies(MPI_Comm comm, const std::vector<Span>& symbols,
                                       const std::vector<double>& typical) {
  const Index count = symbols[0].size;
  const auto share = [&](std::size_t i, Index f) {
    return typical[i] > 0 ? magnitude(symbols[i][f]) / typical[i] : 0;
  };
  std::vector<double> sizes(count, 1e-15);
  double least = infinity, most = 0;
  for (Index f = 0; f < count; ++f) {
    for (std::size_t i = 0; i < symbols.size(); ++i) sizes[f] += share(i, f);
    least = std::min(least, sizes[f]);
    most = std::max(most, sizes[f]);
  }
  least = global_min(comm, least);
  most = global_max(comm, most);
  std::vector<Tuple> found;
  const auto add = [&](auto score) {
    const auto tuple_of = [&](Index f) {
      Tuple t{1};
      for (const Span symbol : symbols) t.push_back(symbol[f]);
      return t;
    };
    found.push_back(best_of(comm, count, symbols.size() + 1, score, tuple_of).first);
  };
  for (int step = 0; step < compared_sizes; ++step) {
    const double aim = least * std::pow(most / least, step / (compared_sizes - 1.0));
    add([&](Index f) { return std::min(sizes[f], aim) / std::max(sizes[f], aim); });
  }
  for (std::size_t i = 0; i < symbols.size() && symbols.size() > 1; ++i) {
    add([&](Index f) { return share(i, f) / sizes[f]; });
  }
  return found;
}

// The scaled d + shift and l r of each own unknown, side by side.
struct ScaledCells {
  ScaledCells(const GridTerms& terms, const std::vector<double>& typical,
              std::optional<Complex> shift);

  Tuple at(Index i) const { return {values.begin() + i * width, values.begin() + (i + 1) * width}; }

  Index count, width;
  std::vector<Complex> values;
  LocalVector inverse_sizes;
};

ScaledCells::ScaledCells(const GridTerms& terms, const std::vector<double>& typical,
                         std::optional<Complex> shift)
    : count(terms[0]->own_size()),
      width(static_cast<Index>(terms.size()) + 1),
      inverse_sizes(count, true) {
  const GridEntries& first = terms[0]->entries();
  values.reserve(count * width);
  Index own = 0;
  for (const Range run : first.kept) {
    for (Index i = run.first; i < run.end; ++i, ++own) {
      double size = magnitude(
          values.emplace_back((first.diagonal ? (*first.diagonal)[i] : 0) + shift.value_or(0)));
      for (std::size_t t = 0; t < terms.size(); ++t) {
        const GridEntries& term = terms[t]->entries();
        values.push_back((term.left ? (*term.left)[i] : 1) * (term.right ? (*term.right)[i] : 1));
        size += magnitude(values.back()) * typical[t];
      }
      inverse_sizes.data[own] = shift && std::isnormal(size) ? 1 / size : 1;
      for (Index c = 0; c < width; ++c) values[own * width + c] *= inverse_sizes.data[own];
    }
  }
}

// Collective. Each new class starts at the cell that is farthest from all earlier ones. The
// distance is the greatest |u - v|^2 / |u v| for the two symbols u and v, which is about |log u /
// v|^2.
void add_classes(const ScaledCells& cells, const std::vector<Tuple>& frequencies, MPI_Comm comm,
                 bool on_line, CoefficientClasses& classes) {
  const auto symbol = [&](const Complex* c, const Tuple& t) {
    Complex sum = c[0];
    for (Index i = 1; i < cells.width; ++i) sum += c[i] * t[i];
    return sum;
  };
  const double radius = on_line ? threshold::class_radius_on_line : threshold::class_radius_on_grid;
  const std::size_t most =
      on_line ? threshold::most_classes_on_line : threshold::most_classes_on_grid;
  std::vector<double> distances(cells.count, infinity);  // squared
  classes.labels.assign(cells.count, 0);
  for (;;) {
    Tuple frozen;
    for (const Tuple& t : frequencies) frozen.push_back(symbol(classes.frozen.back()[0].data(), t));
    for (Index i = 0; i < cells.count; ++i) {
      double far = 0;
      for (std::size_t f = 0; f < frozen.size() && far < distances[i]; ++f) {
        const Complex u = symbol(&cells.values[i * cells.width], frequencies[f]);
        const double difference = std::norm(u - frozen[f]);
        far =
            std::max(far, difference * difference / (std::norm(u) * std::norm(frozen[f]) + 1e-200));
      }
      if (!(far < distances[i])) continue;
      distances[i] = far;
      classes.labels[i] = static_cast<unsigned char>(classes.frozen.size() - 1);
    }
    const auto [next, farthest] = best_of(
        comm, cells.count, cells.width, [&](Index i) { return distances[i]; },
        [&](Index i) { return cells.at(i); });
    if (farthest <= std::pow(radius, 4) || classes.frozen.size() == most) return;
    classes.frozen.push_back({next});
  }
}

}  // namespace

LocalVector frozen_blocks(const FrozenCoefficients& frozen, const std::vector<Span>& symbols,
                          Index P) {
  LocalVector blocks(symbols[0].size, false);
  for (Index i = 0; i < blocks.size; ++i) {
    const Index p = P == 1 ? 0 : i / P % P, q = P == 1 ? 0 : i % P;
    Complex sum = p == q ? frozen[p][0] : 0;
    for (std::size_t t = 0; t < symbols.size(); ++t) {
      sum += 0.5 * (frozen[p][t + 1] + frozen[q][t + 1]) * symbols[t][i];
    }
    blocks.set(i, sum);
  }
  return blocks;
}

bool is_sectorial(MPI_Comm comm, Span values, Complex shift) {
  Complex mean = 0;
  for (Index i = 0; i < values.size; ++i) mean += values[i] + shift;
  mean = global_sum(comm, mean);
  const Complex turn = mean == 0.0 ? 1 : std::conj(mean) / std::abs(mean);
  bool within = true;
  for (Index i = 0; i < values.size && within; ++i) {
    const Complex z = (values[i] + shift) * turn;
    within = z.real() >= -threshold::beyond_half_plane * magnitude(z);
  }
  return on_all(comm, within);
}

CoefficientClasses classify_coefficients(const GridTerms& terms, const std::vector<Span>& symbols,
                                         std::optional<Complex> shift, bool symmetric,
                                         bool is_transpose) {
  const GridOperator& A = *terms[0];
  const Shape& shape = A.entries().a.shape;
  const Index P = shape.block;
  std::vector<double> typical;
  typical.reserve(symbols.size());
  for (const Span symbol : symbols)
    typical.push_back(norm_of(A.comm(), symbol) / std::sqrt(shape.n()));
  ScaledCells cells(terms, typical, shift);

  CoefficientClasses classes;
  FrozenCoefficients& mean = classes.frozen.emplace_back(P, Tuple(cells.width));
  const double share = static_cast<double>(P) / static_cast<double>(A.unknowns());
  for (Index i = 0; i < cells.count; ++i) {
    for (Index c = 0; c < cells.width; ++c)
      mean[i % P][c] += share * cells.values[i * cells.width + c];
  }
  for (Tuple& of_p : mean)
    reduce_in_place(A.comm(), of_p.data(), static_cast<int>(cells.width), MPI_SUM);
  if (!shift) return classes;

  // Without D + shift, a single term has one class once its rows are scaled.
  const bool is_product = terms.size() == 1 && !A.entries().diagonal && *shift == 0.0;
  if (P == 1 && !symmetric && !is_product &&
      is_sectorial(A.comm(), frozen_blocks(mean, symbols, 1), 0)) {
    add_classes(cells, telling_frequencies(A.comm(), symbols, typical), A.comm(),
                shape.levels() == 1, classes);
  }
  for (FrozenCoefficients& frozen : classes.frozen) {
    for (Tuple& of_p : frozen) of_p[0] -= *shift;
  }
  bool has_left = false, has_right = false;
  for (const auto& term : terms) {
    has_left = has_left || term->entries().left;
    has_right = has_right || term->entries().right;
  }
  classes.by_rows = has_left == has_right ? is_transpose : has_right;
  LocalVector& scales = cells.inverse_sizes;
  for (Index i = 0; i < scales.size && symmetric; ++i) scales.data[i] = std::sqrt(scales.data[i]);
  if (symmetric) classes.after = LocalVector(scales, true);
  (classes.by_rows && !symmetric ? classes.after : classes.before) = std::move(scales);
  return classes;
}

}  // namespace toepfun
