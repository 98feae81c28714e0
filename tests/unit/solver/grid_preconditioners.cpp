#include <petscdmda.h>

#include "convolution/wide.hpp"
#include "support/grids.hpp"

namespace toepfun::test {
namespace {

Handle<PC> make_pc(Mat M, const std::string& type, bool abs = false) {
  Handle<PC> pc;
  check(PCCreate(PETSC_COMM_WORLD, pc.out()));
  check(PCSetOperators(pc, M, M));
  const bool named = type == PCTAU || type == PCRECIPROCAL || type == PCDIRECT;
  check(PCSetType(pc, named ? type.c_str() : PCCIRCULANT));
  if (!named) check(PCCirculantSetType(pc, type.c_str()));
  check(PCCirculantSetUseAbs(pc, to_petsc(abs)));
  return pc;
}

Values applied(PC pc, const Values& x, PetscErrorCode (*apply)(PC, Vec, Vec) = PCApply) {
  Mat M = nullptr;
  check(PCGetOperators(pc, &M, nullptr));
  const Handle<Vec> in = scatter_like(M, x), out = vec_like(in);
  check(apply(pc, in, out));
  return gather(out);
}

Complex bilinear(const Values& x, const Values& y) {
  Complex sum = 0;
  for (std::size_t i = 0; i < x.size(); ++i) sum += x[i] * y[i];
  return sum;
}

// The cells that lag k reaches from cell j on one level, with their weights. Tau takes the even
// part of the stencil to a vector that is odd about -1 and about N.
std::vector<std::pair<Index, double>> sources(const std::string& type, Index N, Index j, Index k) {
  if (std::abs(k) >= N) return {};
  if (type == "tau") {
    std::vector<std::pair<Index, double>> both;
    for (const Index i : {j - k, j + k}) {
      const Index image = i < 0 ? -2 - i : i >= N ? 2 * N - i : i;
      if (image >= 0 && image < N) both.emplace_back(image, image == i ? 0.5 : -0.5);
    }
    return both;
  }
  const Index twice = 2 * std::abs(k);
  const double weight = type == "chan"
                            ? 1 - static_cast<double>(std::abs(k)) / static_cast<double>(N)
                        : type == "rchan" ? 1
                        : twice == N      ? 0.5
                                          : twice < N;
  return {{(j - k + N) % N, weight}};
}

// C x from the definition of C, for a constant D and no L, R or mask.
Values nearby_times(const DenseGrid& A, const std::string& type, const Values& x) {
  const Index P = A.shape.block;
  Values y(x.size());
  const std::function<void(int, Index, Index, Index, double)> descend =
      [&](int l, Index row, Index column, Index lag, double weight) {
        if (l == A.shape.levels()) {
          for (Index e = 0; e < P * P; ++e) {
            y[row * P + e / P] += weight * A.stencil[lag * P * P + e] * x[column * P + e % P];
          }
          return;
        }
        const Index N = A.shape.sides[l], side = A.stencil_sides[l];
        for (Index j = 0; j < N; ++j) {
          for (Index k = 0; k < side; ++k) {
            for (const auto& [i, w] : sources(type, N, j, k - side / 2)) {
              descend(l + 1, row * N + j, column * N + i, lag * side + k, weight * w);
            }
          }
        }
      };
  descend(0, 0, 0, 0, 1);
  for (std::size_t i = 0; i < A.diagonal.size(); ++i) y[i] += A.diagonal[i] * x[i];
  return y;
}

DenseGrid shifted(DenseGrid A, Complex by) {
  A.diagonal.assign(A.shape.n(), by);
  return A;
}

DenseGrid laplacian(const Shape& shape) {
  return grid_of(
      shape,
      [](const std::vector<Index>& k, Index p, Index q) {
        Index steps = 0;
        for (const Index lag : k) steps += std::abs(lag);
        return p != q       ? 0.0
               : steps == 0 ? 2.0 * static_cast<double>(k.size())
               : steps == 1 ? -1
                            : 0;
      },
      1);
}

Values positive_values(Index n, unsigned seed) {
  Values values = random_values(n, seed, true);
  for (Complex& value : values) value = std::exp(value);
  return values;
}

TEST(GridPreconditioners, InvertTheMatricesOfTheirDefinitions) {
  struct Case {
    Shape shape;
    Index reach;
  };
  // Short lines, chirps, a length that needs none, a thin slab, and lines that no rank holds whole.
  const std::vector<Case> cases{{{{5, 6}}, -1},     {{{13, 14}}, -1},     {{{48, 18}}, 1},
                                {{{2, 25}, 2}, -1}, {{{3, 13, 4}, 3}, 1}, {{{14, 1, 15}}, 2},
                                {{{24}, 2}, -1},    {{{4099}, 2}, 2},     {{{4100, 2}}, 1}};
  unsigned seed = 0;
  const bool wide = use_avx512();
  for (const auto& [shape, reach] : cases) {
    for (const std::string type : {"tau", "chan", "strang", "rchan"}) {
      ++seed;
      if (shape.n() > 500 && type != "tau" && type != "chan") continue;
      use_avx512() = wide && seed % 5 > 0;
      for (const bool real : {true, false}) {
        if (!real && !complex_build) continue;
        const DenseGrid A = shifted(random_grid(shape, seed, real, false, reach), 6);
        const Values x = random_values(shape.n(), seed, !complex_build || seed % 3 > 0);
        const Handle<Mat> M = make_mat(A, all_splits[seed % 7 % 4]);
        EXPECT_LT(relative_error(nearby_times(A, type, applied(make_pc(M, type), x)), x), 1e-12)
            << type << " " << to_text(shape.sides) << " " << real;
      }
    }
  }
  use_avx512() = wide;
}

TEST(GridPreconditioners, TakeFunctionsModuliAndRoots) {
  for (const Shape& shape : {Shape{{7, 5}}, Shape{{4, 3}, 3}}) {
    for (const std::string type : {"tau", "chan"}) {
      for (const bool hermitian : {true, false}) {
        SCOPED_TRACE(type + format(" %d %d", static_cast<int>(shape.block), hermitian));
        DenseGrid A = random_grid(shape, 3, !complex_build, hermitian);
        A.stencil[A.stencil.size() / 2] = 0;  // so that A is indefinite
        const Handle<Mat> G = make_function_mat(make_mat(A), "z^2-2");
        const auto g_of_c = [&](const Values& v) {
          Values y = nearby_times(A, type, nearby_times(A, type, v));
          for (std::size_t i = 0; i < y.size(); ++i) y[i] -= 2.0 * v[i];
          return y;
        };
        const Values x = random_values(shape.n(), 4);
        EXPECT_LT(relative_error(g_of_c(applied(make_pc(G, type), x)), x), 1e-10);

        const Handle<PC> abs = make_pc(G, type, true);
        const Values y = applied(abs, x), root = applied(abs, x, PCCirculantApplyRoot);
        EXPECT_LT(relative_error(applied(abs, root, PCCirculantApplyRoot), y), 1e-11);
        Complex energy = 0;
        for (std::size_t i = 0; i < x.size(); ++i) energy += std::conj(x[i]) * y[i];
        EXPECT_LT(std::abs(energy / std::pow(norm_of(root), 2) - 1.0), 1e-11);
        if (hermitian) {
          EXPECT_LT(relative_error(g_of_c(g_of_c(applied(abs, y))), x), 1e-9);
        }
      }
    }
  }
}

TEST(GridPreconditioners, TauServesAPlainMatrixOfOneLevel) {
  for (const Index n : {1, 2, 31, 4101}) {
    const DenseToeplitz T = banded(n, {2.5, -1});
    const Values x = random_values(n, 1);
    for (const Split split : {Split::even, Split::first_empty}) {
      const Handle<Mat> M = make_mat(T, split);
      EXPECT_LT(relative_error(applied(make_pc(M, "tau"), multiply(M, x)), x), 1e-13) << n;
    }
  }
}

// Then it is the projection of A on the products of sines.
TEST(GridPreconditioners, TauStaysDefiniteForALongCovariance) {
  const Shape shape{{14, 9}};
  const DenseGrid A = grid_of(shape, [](const std::vector<Index>& k, Index, Index) {
    return std::exp(-std::hypot(k[0], k[1]) / 10);
  });
  const Handle<Mat> M = make_mat(A);
  const Handle<PC> pc = make_pc(M, "tau");
  for (const auto& [m1, m2] : {std::pair(1, 1), {2, 7}, {14, 9}}) {
    Values s;
    for (int j1 = 1; j1 <= 14; ++j1) {
      for (int j2 = 1; j2 <= 9; ++j2)
        s.push_back(std::sin(pi * j1 * m1 / 15) * std::sin(pi * j2 * m2 / 10));
    }
    const Complex quotient = bilinear(s, A.times(s)) / bilinear(s, s);
    Values y = applied(pc, s);
    for (Complex& value : y) value *= quotient;
    EXPECT_LT(relative_error(y, s), 1e-11);
  }
}

TEST(GridPreconditioners, ScaleAProductExactlyAndRestrictToAMask) {
  const Shape shape{{6, 7}, 2};
  const Values x = random_values(shape.n(), 1);
  DenseGrid A = laplacian(shape);
  A.left = random_values(shape.n(), 2);
  for (const Values& right : {Values(), positive_values(shape.n(), 3), A.left}) {
    A.right = right;
    EXPECT_LT(relative_error(applied(make_pc(make_mat(A), "tau"), x), A.solved(x)), 1e-11);
  }

  DenseGrid masked = laplacian(shape);
  masked.mask = random_mask(shape, 5);
  const auto restricted = [&](const Values& v) { return masked.on_all_rows(masked.on_kept(v)); };
  const Handle<Mat> M = make_mat(masked, Split::uneven);
  const Handle<PC> pc = make_pc(M, "tau");
  EXPECT_LT(relative_error(applied(pc, x), restricted(laplacian(shape).solved(restricted(x)))),
            1e-13);
  const Handle<Vec> in = scatter_like(M, x), out = vec_like(in);
  EXPECT_NE(input_error([&] { return PCCirculantApplyRoot(pc, in, out); }).find("masked"),
            std::string::npos);
}

TEST(GridPreconditioners, HaveTransposes) {
  for (const Shape& shape : {Shape{{5, 4}}, Shape{{3, 4}, 2}}) {
    DenseGrid A = shifted(random_grid(shape, 1, !complex_build, false), 5);
    A.left = positive_values(shape.n(), 2);
    A.right = random_values(shape.n(), 3);
    A.mask = random_mask(shape, 4);
    const Handle<Mat> M = make_mat(A);
    const Values x = random_values(shape.n(), 5), y = random_values(shape.n(), 6);
    for (const std::string type : {"tau", "chan", "reciprocal"}) {
      for (const bool abs : {false, true}) {
        const Handle<PC> pc = make_pc(M, type, abs);
        const Complex product = bilinear(y, applied(pc, x));
        EXPECT_LT(std::abs(bilinear(applied(pc, y, PCApplyTranspose), x) / product - 1.0), 1e-8)
            << type;
      }
    }
  }
}

TEST(GridPreconditioners, RefuseWhatNeedsOneLevel) {
  const Handle<Mat> M = make_mat(laplacian({{4, 5}}));
  for (const char* type : {"superoptimal", "symbol", "tapered", "direct"}) {
    const Handle<PC> pc = make_pc(M, type);
    EXPECT_NE(input_error([&] { return PCSetUp(pc); }).find("of one level"), std::string::npos);
  }
}

// Tau inverts a difference operator between walls, and the circulant one that wraps round.
TEST(GridPreconditioners, AverageAnAssembledMatrixOnItsDmda) {
  for (const std::string type : {"tau", "chan"}) {
    const bool wraps = type == "chan";
    const DMBoundaryType edge = wraps ? DM_BOUNDARY_PERIODIC : DM_BOUNDARY_NONE;
    Handle<DM> da;
    check(wraps ? DMDACreate2d(PETSC_COMM_WORLD, edge, edge, DMDA_STENCIL_STAR, 9, 5, PETSC_DECIDE,
                               PETSC_DECIDE, 2, 1, nullptr, nullptr, da.out())
                : DMDACreate3d(PETSC_COMM_WORLD, edge, edge, edge, DMDA_STENCIL_STAR, 4, 9, 5,
                               PETSC_DECIDE, PETSC_DECIDE, PETSC_DECIDE, 2, 1, nullptr, nullptr,
                               nullptr, da.out()));
    check(DMSetUp(da));
    Handle<Mat> M;
    check(DMCreateMatrix(da, M.out()));
    DMDALocalInfo box{};
    check(DMDAGetLocalInfo(da, &box));
    for (PetscInt i = 0; i < box.xm * box.ym * box.zm * 2; ++i) {
      const PetscInt cell = i / 2, p = i % 2;
      const MatStencil row{box.zs + cell / box.xm / box.ym, box.ys + cell / box.xm % box.ym,
                           box.xs + cell % box.xm, p};
      const auto add = [&](PetscInt dx, PetscInt dy, PetscInt dz, PetscInt q, PetscScalar value) {
        const MatStencil to{row.k + dz, row.j + dy, row.i + dx, q};
        const bool inside =
            to.i >= 0 && to.i < box.mx && to.j >= 0 && to.j < box.my && to.k >= 0 && to.k < box.mz;
        if (inside || wraps) check(MatSetValuesStencil(M, 1, &row, 1, &to, &value, ADD_VALUES));
      };
      add(0, 0, 0, p, 13);
      add(0, 0, 0, 1 - p, 0.5 * static_cast<double>(p));
      for (const PetscInt step : {-1, 1}) {
        add(step, 0, 0, p, wraps ? -1 + 0.5 * static_cast<double>(step) : -1);
        add(0, step, 0, p, -2);
        if (!wraps) add(0, 0, step, p, -3);
      }
    }
    check(MatAssemblyBegin(M, MAT_FINAL_ASSEMBLY));
    check(MatAssemblyEnd(M, MAT_FINAL_ASSEMBLY));
    const Handle<PC> pc = make_pc(M, type);
    check(PCSetDM(pc, da));
    const Values x = random_values(Index{box.mx} * box.my * box.mz * 2, 1);
    EXPECT_LT(relative_error(applied(pc, multiply(M, x)), x), 1e-13) << type;
  }
}

}  // namespace
}  // namespace toepfun::test
