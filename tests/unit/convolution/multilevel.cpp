// The kernels on grids, against the sum over all pairs of cells.
#include <random>

#include "convolution/multilevel/grid_kernel.hpp"
#include "support/problems.hpp"

namespace toepfun::test {
namespace {

constexpr double rounding = 1e-14;

Field local_part(const Layout& layout, const Values& values, bool real) {
  Field part(layout.local_size(), real);
  for (Index i = 0; i < part.size; ++i) part.set(i, values[layout.rows().first + i]);
  return part;
}

// The index in each level, with zeros for levels that are missing.
std::array<Index, 3> cell_at(const Shape& shape, Index cell) {
  std::array<Index, 3> j{};
  for (int l = shape.levels() - 1; l >= 0; cell /= shape.sides[l--]) j[l] = cell % shape.sides[l];
  return j;
}

struct Problem {
  Coefficients a;
  std::vector<Values> values;  // of each part, whole
  bool real = true;

  Problem(const Shape& shape, const std::vector<Index>& lags)
      : a{shape, {lags}, slab_layout(PETSC_COMM_WORLD, {lags}), {}} {}

  void add(Index p, Index q, unsigned odd, Values whole) {
    const bool real_part = has_real_values(span_of(whole.data(), a.lags.n()));
    for (Index k = 0; k < a.lags.n(); ++k) {
      for (unsigned l = 0; l < 3; ++l) {
        if ((odd >> l & 1U) && cell_at(a.lags, k)[l] == 0) whole[k] = 0;
      }
    }
    real = real && real_part;
    a.parts.push_back({p, q, odd, std::make_shared<Field>(local_part(a.layout, whole, real_part))});
    values.push_back(std::move(whole));
  }

  void repeat(std::size_t part, Index p, Index q, double factor) {
    a.parts.push_back({p, q, a.parts[part].odd, a.parts[part].values, factor});
    values.push_back(values[part]);
  }

  // Only the nonzero values of x cost time.
  Values times(const Values& x) const {
    const Shape& shape = a.shape;
    Values y(x.size());
    for (Index from = 0; from < shape.n(); ++from) {
      if (x[from] == 0.0) continue;
      const auto k = cell_at(shape, from / shape.block);
      for (Index to = 0; to < shape.cells(); ++to) {
        const auto j = cell_at(shape, to);
        Index lag = 0;
        unsigned negative = 0;
        for (int l = 0; l < shape.levels() && lag >= 0; ++l) {
          const Index distance = std::abs(j[l] - k[l]);
          lag = distance < a.lags.sides[l] ? lag * a.lags.sides[l] + distance : -1;
          if (j[l] < k[l]) negative |= 1U << l;
        }
        for (std::size_t i = 0; lag >= 0 && i < a.parts.size(); ++i) {
          const Coefficients::Part& part = a.parts[i];
          if (part.q != from % shape.block) continue;
          const double sign = __builtin_parity(part.odd & negative) ? -1 : 1;
          y[to * shape.block + part.p] += sign * part.factor * values[i][lag] * x[from];
        }
      }
    }
    return y;
  }
};

enum class Parts { even, some, all };

// With `some`, entries are missing, real among complex ones, or share their values.
Problem random_problem(const Shape& shape, const std::vector<Index>& lags, Parts parts, bool real,
                       unsigned seed) {
  Problem problem(shape, lags);
  std::mt19937 random(seed);
  for (Index entry = 0; entry < shape.block * shape.block; ++entry) {
    const Index p = entry / shape.block, q = entry % shape.block;
    for (unsigned odd = 0; odd < (parts == Parts::even ? 1U : 1U << shape.levels()); ++odd) {
      const auto choice = parts == Parts::some ? random() % 5 : 4;
      const auto& list = problem.a.parts;
      const auto like =
          std::find_if(list.begin(), list.end(), [&](const auto& part) { return part.odd == odd; });
      if (choice == 2 && like != list.end()) {
        problem.repeat(like - list.begin(), p, q, random() % 2 == 0 ? 1 : -1);
      } else if (choice >= 2) {
        problem.add(p, q, odd, random_values(problem.a.lags.n(), random(), real || choice == 3));
      }
    }
  }
  return problem;
}

// Nonzero in at most about 40 places, among them the first and the last.
Values probe(Index n, unsigned seed, bool real) {
  Values x = random_values(n, seed, real);
  std::mt19937 random(seed);
  for (Index j = 1; j + 1 < n; ++j) {
    if (static_cast<Index>(random() % n) >= 40) x[j] = 0;
  }
  return x;
}

void expect_update_is_right(GridKernel& kernel, const Problem& problem, bool real) {
  const Layout box = slab_layout(PETSC_COMM_WORLD, problem.a.shape);
  const Index n = box.n();
  const Values x = probe(n, 1, real), y = probe(n, 2, real), v = probe(n, 3, real);
  const Values factors = random_values(4, 4, real);
  const Field own_x = local_part(box, x, real), own_v = local_part(box, v, real);
  Values exact = problem.times(x);

  Field own_y = local_part(box, Values(n, std::nan("")), real);
  kernel.apply(own_x, own_y, {});
  const Values product = leading_rows(box, own_y, n);
  if (norm_of(exact) == 0) {
    EXPECT_LT(norm_of(product), rounding);
  } else {
    EXPECT_LT(relative_error(product, exact), rounding);
  }

  own_y = local_part(box, y, real);
  kernel.apply(own_x, own_y, {factors[0], factors[1], factors[2], factors[3], own_v});
  for (Index j = 0; j < n; ++j) {
    exact[j] = factors[0] * exact[j] + factors[1] * x[j] + factors[2] * y[j] + factors[3] * v[j];
  }
  EXPECT_LT(relative_error(leading_rows(box, own_y, n), exact), rounding);
}

void expect_kernel_is_right(const Problem& problem, const char* name, int sharing = 3) {
  SCOPED_TRACE(std::string(name) + " on " + to_text(problem.a.shape.sides) + ", lags " +
               to_text(problem.a.lags.sides) + ", block " + std::to_string(problem.a.shape.block) +
               (problem.real ? ", real" : ", complex"));
  const auto kernel = make_grid_kernel(problem.a, name, sharing);
  if (problem.real) expect_update_is_right(*kernel, problem, true);
  expect_update_is_right(*kernel, problem, false);
}

Problem drawn_problem(unsigned seed) {
  std::mt19937 random(seed);
  const Index levels = 1 + seed % 3, longest = levels == 1 ? 150 : levels == 2 ? 30 : 11;
  Shape shape{{}, 1 + static_cast<Index>(random() % 8 / 3)};
  std::vector<Index> lags;
  for (Index l = 0; l < levels; ++l) {
    shape.sides.push_back(2 + static_cast<Index>(random() % (random() % 4 == 0 ? 2 : longest)));
    const Index side = shape.sides.back();
    lags.push_back(random() % 2 == 0 ? side : 1 + static_cast<Index>(random() % side));
  }
  const auto parts = static_cast<Parts>(random() % 3);
  return random_problem(shape, lags, parts, random() % 2 == 0, seed);
}

constexpr std::array names{"fftw", "blocked", "banded"};

TEST(GridKernels, MatchTheSumOnRandomShapesAndParts) {
  for (unsigned seed = 0; seed < 45; ++seed) {
    const Problem problem = drawn_problem(seed);
    for (const char* name : names) {
      expect_kernel_is_right(problem, name, 1 + static_cast<int>(seed / 3 % 3));
    }
  }
}

TEST(GridKernels, TakeOneCellAndAZeroMatrix) {
  for (const char* name : names) {
    expect_kernel_is_right(random_problem({{1}, 1}, {1}, Parts::even, true, 1), name);
    expect_kernel_is_right(random_problem({{1}, 3}, {1}, Parts::even, false, 1), name);
    expect_kernel_is_right(Problem({{5}, 2}, {1}), name);
    expect_kernel_is_right(Problem({{2, 3}, 1}, {1, 1}), name);
    expect_kernel_is_right(Problem({{4, 2, 3}, 2}, {1, 1, 1}), name);
  }
}

}  // namespace
}  // namespace toepfun::test
