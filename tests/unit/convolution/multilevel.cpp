// The kernels on grids, against the sum over all pairs of cells.
#include <random>

#include "convolution/multilevel/grid_kernel.hpp"
#include "helpers.hpp"
#include "support/refusal.hpp"

namespace toepfun::test {
namespace {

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
    a.parts.push_back(
        {p, q, odd, std::make_shared<LocalVector>(local_part(a.layout, whole, real_part))});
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

void expect_update_is_right(Kernel& kernel, const Problem& problem, bool real) {
  const Layout box = slab_layout(PETSC_COMM_WORLD, problem.a.shape);
  const Index n = box.n();
  EXPECT_EQ(kernel.own_size(), box.local_size());
  const Values x = probe(n, 1, real), y = probe(n, 2, real), v = probe(n, 3, real);
  const Values factors = random_values(4, 4, real);
  const LocalVector own_x = local_part(box, x, real), own_v = local_part(box, v, real);
  Values exact = problem.times(x);

  LocalVector own_y = local_part(box, Values(n, std::nan("")), real);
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

// The blocks B sample the symbol evenly, so by Parseval's identity the means of tr B and tr B^H B
// are tr a_0 and the sum of the |a_k|^2.
void expect_spectrum_is_right(Kernel& kernel, const Problem& problem) {
  const Coefficients& a = problem.a;
  const Index P = a.shape.block;
  Complex trace = 0;
  double squares = 0;
  for (std::size_t i = 0; i < a.parts.size(); ++i) {
    if (a.parts[i].p == a.parts[i].q) trace += a.parts[i].factor * problem.values[i][0];
    for (Index k = 0; k < a.lags.n(); ++k) {
      double images = 1;
      for (const Index lag : cell_at(a.lags, k)) images *= lag > 0 ? 2 : 1;
      squares += images * std::norm(problem.values[i][k]);
    }
  }
  std::array<Complex, 3> sums{};
  kernel.visit_spectrum([&](Span blocks) {
    for (Index i = 0; i < blocks.size; ++i) {
      if (i % (P * P) == 0) sums[0] += 1;
      if (i % (P * P) % (P + 1) == 0) sums[1] += blocks[i];
      sums[2] += std::norm(blocks[i]);
    }
  });
  reduce_in_place(PETSC_COMM_WORLD, sums.data(), 3, MPI_SUM);
  if (problem.real) sums[1] = sums[1].real();
  EXPECT_LE(std::abs(sums[1] / sums[0] - trace), 1e-12 * std::sqrt(squares));
  EXPECT_LE(std::abs(sums[2] / sums[0] - squares), 1e-12 * squares);
}

void expect_kernel_is_right(const Problem& problem, const char* name, int sharing = 3) {
  SCOPED_TRACE(std::string(name) + " on " + to_text(problem.a.shape.sides) + ", lags " +
               to_text(problem.a.lags.sides) + ", block " + std::to_string(problem.a.shape.block) +
               (problem.real ? ", real" : ", complex"));
  const auto kernel = make_grid_kernel(problem.a, name, sharing);
  if (problem.real) expect_update_is_right(*kernel, problem, true);
  expect_update_is_right(*kernel, problem, false);
  expect_spectrum_is_right(*kernel, problem);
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
  for (unsigned seed = 0; seed < 36; ++seed) {
    const Problem problem = drawn_problem(seed);
    for (const char* name : names) {
      expect_kernel_is_right(problem, name, 1 + static_cast<int>(seed / 3 % 3));
    }
  }
}

// Planes and lines, along either level, with sides that are padded, exact and folded.
TEST(FusedKernel, MatchesTheSumInEveryScheme) {
  unsigned seed = 0;
  for (const auto& [shape, lags] :
       std::vector<std::pair<Shape, std::vector<Index>>>{{{{16, 16, 16}, 1}, {16, 16, 16}},
                                                         {{{11, 29, 19}, 1}, {3, 9, 2}},
                                                         {{{7, 13, 31}, 1}, {7, 13, 31}},
                                                         {{{9, 5, 14}, 3}, {9, 2, 14}},
                                                         {{{19, 3, 18}, 1}, {19, 3, 18}},
                                                         {{{25, 18, 4}, 2}, {4, 18, 3}},
                                                         {{{601, 10}, 1}, {601, 10}},
                                                         {{{17, 512}, 1}, {17, 100}},
                                                         {{{150, 9}, 2}, {150, 9}}}) {
    const bool real = ++seed % 2 == 1;
    expect_kernel_is_right(
        random_problem(shape, lags, shape.block == 1 ? Parts::all : Parts::some, real, seed),
        "blocked", 1 + static_cast<int>(seed % 3));
  }
}

TEST(GridKernels, MatchTheSumInEveryInstructionSet) {
  const Problem planes = random_problem({{9, 20, 9}, 2}, {3, 2, 2}, Parts::some, true, 1);
  const Problem lines = random_problem({{27, 61}, 1}, {2, 4}, Parts::all, true, 2);
  in_every_instruction_set([&] {
    for (const char* name : {"blocked", "banded"}) {
      expect_kernel_is_right(planes, name);
      expect_kernel_is_right(lines, name);
    }
  });
}

TEST(RodKernel, MatchesTheSumOnLongNarrowGrids) {
  for (const Problem& problem :
       {random_problem({{4099, 3}, 2}, {4099, 2}, Parts::some, true, 1),
        random_problem({{4096, 2, 3}, 1}, {70, 2, 3}, Parts::all, false, 2)}) {
    EXPECT_EQ(make_grid_kernel(problem.a, "blocked", 1)->description().find("planes as blocks"), 0);
    expect_kernel_is_right(problem, "blocked");
  }
}

TEST(FusedKernel, GoesOnWhenAnotherOfItsShapeEnlargesTheirWorkSpace) {
  const Problem narrow = random_problem({{10, 40}, 1}, {2, 2}, Parts::all, false, 1);
  const Problem wide = random_problem({{10, 40}, 1}, {10, 40}, Parts::all, false, 2);
  auto first = make_grid_kernel(narrow.a, "blocked", 3);
  const auto second = make_grid_kernel(wide.a, "blocked", 3);
  expect_update_is_right(*first, narrow, false);
  first.reset();
  expect_update_is_right(*second, wide, false);
}

TEST(FusedKernel, ShowsOneOrthantOfTheSpectrumOfAVectorField) {
  Problem problem({{8, 9, 10}, 3}, {8, 9, 10});
  for (unsigned p = 0; p < 3; ++p) {
    for (unsigned q = 0; q <= p; ++q) {
      problem.add(p, q, (1U << p) ^ (1U << q), random_values(720, 3 * p + q, false));
      if (q < p) problem.repeat(problem.a.parts.size() - 1, q, p, 1);
    }
  }
  expect_kernel_is_right(problem, "blocked");
  Index shown = 0;
  make_grid_kernel(problem.a, "blocked", 1)->visit_spectrum([&](Span B) { shown += B.size; });
  EXPECT_EQ(global_sum(PETSC_COMM_WORLD, shown), 720 * 9);
}

// Rings that go round several times, with large planes and with batches of small ones.
TEST(StencilKernel, MatchesTheSumOnLargerGrids) {
  expect_kernel_is_right(random_problem({{11, 70, 67}, 1}, {2, 3, 2}, Parts::all, true, 1),
                         "banded");
  expect_kernel_is_right(random_problem({{300, 5, 7}, 1}, {3, 2, 1}, Parts::all, false, 2),
                         "banded");
  expect_kernel_is_right(random_problem({{900, 11}, 1}, {2, 2}, Parts::all, false, 3), "banded");
  expect_kernel_is_right(random_problem({{5003}, 3}, {4}, Parts::some, false, 4), "banded");
}

TEST(StencilKernel, IsChosenForTheLaplacianAndShowsItDefinite) {
  Problem laplacian({{31, 50}, 1}, {2, 2});
  laplacian.add(0, 0, 0, {4, -1, -1, 0});
  EXPECT_EQ(best_grid_kernel(laplacian.a), "banded");
  double least = infinity;
  make_grid_kernel(laplacian.a, "banded", 1)->visit_spectrum([&](Span values) {
    for (Index i = 0; i < values.size; ++i) least = std::min(least, values[i].real());
  });
  const double eigenvalue = 4 - 2 * std::cos(pi / 32) - 2 * std::cos(pi / 51);
  least = global_min(PETSC_COMM_WORLD, least);
  EXPECT_LE(least, eigenvalue);
  EXPECT_GT(least, 0.9 * eigenvalue);
}

TEST(StencilKernel, IsNeitherChosenNorAllowedForLongLags) {
  const Problem wide({{300, 300}, 1}, {300, 300});
  EXPECT_EQ(best_grid_kernel(wide.a), "blocked");
  EXPECT_TRUE(refuses([&] { make_grid_kernel(wide.a, "banded", 1); }, "this matrix has 300x300"));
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
