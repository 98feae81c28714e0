// Every eigenvalue, from the operator's columns. This calls LAPACK itself because SLEPc's wrapper
// repeats the work on each rank and always forms the eigenvectors, which take most of the time.
#include <algorithm>
#include <cmath>
#include <random>

#include "core/layout.hpp"
#include "core/parallel.hpp"
#include "dense/lapack.hpp"
#include "spectrum/search.hpp"

namespace toepfun::spectrum {
namespace {

constexpr int by_columns = LAPACK_COL_MAJOR;

// The rounding errors of a Toeplitz matrix are equal along each diagonal, and so may move an
// eigenvalue this many times further than independent noise does.
constexpr double safety_of_one_sample = 16;

// The matrix in column-major order on rank 0, and an empty vector elsewhere.
std::vector<Complex> gather_columns(StudiedOperator& op) {
  const Index n = op.order();
  std::vector<Complex> entries;
  collectively(op.comm(), [&] { entries.resize(rank_of(op.comm()) == 0 ? n * n : 0); });
  Handle<Vec> unit, column;
  check(MatCreateVecs(op.mat(), unit.out(), column.out()));
  const Layout rows(unit), on_first(op.comm(), entries.empty() ? 0 : n);
  for (Index j = 0; j < n; ++j) {
    {
      const WriteEntries e(unit);
      for (Index i = 0; i < e.size(); ++i) e[i] = e.first() + i == j ? 1.0 : 0.0;
    }
    op.apply_factor(unit, column);
    const Index count = on_first.local_size();
    redistribute(rows, span_of(ReadEntries(column)), on_first,
                 span_of(entries.data() + j * count, count));
  }
  return entries;
}

void check_lapack(lapack_int info) {
  if (info != 0) {
    throw Error(PETSC_ERR_LIB, format("LAPACK failed with code %d", static_cast<int>(info)));
  }
}

// In descending order. Each function below overwrites its matrix.
template <class T>
std::vector<double> singular_values_of(std::vector<T>& a, lapack_int n) {
  std::vector<double> s(n);
  if constexpr (std::is_same_v<T, double>) {
    check_lapack(
        LAPACKE_dgesdd(by_columns, 'N', n, n, a.data(), n, s.data(), nullptr, 1, nullptr, 1));
  } else {
    check_lapack(
        LAPACKE_zgesdd(by_columns, 'N', n, n, a.data(), n, s.data(), nullptr, 1, nullptr, 1));
  }
  return s;
}

std::vector<Complex> eigenvalues_of(std::vector<double>& a, lapack_int n, bool hermitian) {
  std::vector<double> re(n), im(n);
  check_lapack(hermitian ? LAPACKE_dsyev_2stage(by_columns, 'N', 'L', n, a.data(), n, re.data())
                         : LAPACKE_dgeev(by_columns, 'N', 'N', n, a.data(), n, re.data(), im.data(),
                                         nullptr, 1, nullptr, 1));
  std::vector<Complex> values(n);
  for (lapack_int i = 0; i < n; ++i) values[i] = {re[i], im[i]};
  return values;
}

std::vector<Complex> eigenvalues_of(std::vector<Complex>& a, lapack_int n, bool hermitian) {
  if (hermitian) {
    std::vector<double> re(n);
    check_lapack(LAPACKE_zheev_2stage(by_columns, 'N', 'L', n, a.data(), n, re.data()));
    return {re.begin(), re.end()};
  }
  std::vector<Complex> values(n);
  check_lapack(
      LAPACKE_zgeev(by_columns, 'N', 'N', n, a.data(), n, values.data(), nullptr, 1, nullptr, 1));
  return values;
}

// Whether a_jk or a_kj is 0 for every j != k, as in a triangular matrix.
template <class T>
bool is_one_sided(const std::vector<T>& a, Index n) {
  for (Index k = 0; k < n; ++k) {
    for (Index j = 0; j < k; ++j) {
      if (a[j + k * n] != 0.0 && a[k + j * n] != 0.0) return false;
    }
  }
  return true;
}

// Adds the operator's noise to the nonzero entries. An entry a_jk that is a sum of even and odd
// parts is only known to the rounding error of a_kj, so that error is added too, unless it would
// fill in a triangular matrix. A mild diagonal similarity follows, since noise alone does not
// change which small entries the QR algorithm neglects.
template <class T>
std::vector<T> with_noise(const std::vector<T>& given, const StudiedOperator& op) {
  const Index n = op.order();
  const double noise = op.noise() / std::sqrt(n), of_image = is_one_sided(given, n) ? 0 : epsilon;
  std::mt19937_64 random(n);
  std::uniform_real_distribution<double> uniform(-1, 1);
  std::vector<T> a = given;
  for (Index i = 0; i < n * n; ++i) {
    const double own = a[i] == 0.0 ? 0 : noise + epsilon * std::abs(a[i]);
    a[i] += (own + of_image * std::abs(given[i / n + i % n * n])) * uniform(random);
  }
  std::vector<double> S(n);
  for (double& s : S) s = 1 + uniform(random) / 3;
  for (Index k = 0; k < n; ++k) {
    for (Index j = 0; j < n; ++j) a[j + k * n] *= S[j] / S[k];
  }
  return a;
}

struct Decomposition {
  std::vector<Complex> eigenvalues, again;
  double least = infinity, greatest = 0;  // singular values
};

template <class T>
Decomposition decompose(std::vector<T> a, const StudiedOperator& op, bool with_singular_values) {
  const auto n = static_cast<lapack_int>(op.order());
  Decomposition result;
  if (op.normal_equations()) {
    // Squaring M's singular values keeps the small ones, which forming M^H M would lose.
    for (const double s : singular_values_of(a, n)) result.eigenvalues.emplace_back(s * s);
  } else {
    if (with_singular_values && !op.hermitian()) {
      std::vector<T> copy = a;
      const std::vector<double> s = singular_values_of(copy, n);
      result.least = s.back();
      result.greatest = s.front();
    }
    if (!op.hermitian()) {
      std::vector<T> copy = with_noise(a, op);
      result.again = eigenvalues_of(copy, n, false);
    }
    result.eigenvalues = eigenvalues_of(a, n, op.hermitian());
  }
  for (const Complex value : result.eigenvalues) {
    result.least = std::min(result.least, std::abs(value));
    result.greatest = std::max(result.greatest, std::abs(value));
  }
  return result;
}

Eigenvalues from_first_rank(const StudiedOperator& op, std::vector<Complex> values) {
  values.resize(op.order());
  check_mpi(
      MPI_Bcast(values.data(), static_cast<int>(op.order()), mpi_type<Complex>(), 0, op.comm()));
  Eigenvalues found;
  for (const Complex value : values) found.push_back({value});
  return found;
}

// Rank 0 calls work(entries). Real arithmetic takes a third of the time, and keeps conjugate pairs
// exact.
template <class Work>
void with_whole_matrix(StudiedOperator& op, Work work) {
  std::vector<Complex> entries = gather_columns(op);
  collectively(op.comm(), [&] {
    if (entries.empty()) return;
    const Span all = span_of(entries.data(), op.order() * op.order());
    if (!has_real_values(all, 4 * epsilon * norm_of(MPI_COMM_SELF, all) / std::sqrt(op.order()))) {
      return work(std::move(entries));
    }
    std::vector<double> real(entries.size());
    std::transform(entries.begin(), entries.end(), real.begin(),
                   [](Complex z) { return z.real(); });
    entries = std::vector<Complex>();
    work(std::move(real));
  });
}

}  // namespace

SingularValues dense_singular_values(StudiedOperator& op) {
  std::vector<double> s{0};
  with_whole_matrix(
      op, [&](auto a) { s = singular_values_of(a, static_cast<lapack_int>(op.order())); });
  return {global_max(op.comm(), s.back()), global_max(op.comm(), s.front()), true};
}

Eigenvalues find_all(StudiedOperator& op, SingularValues* singular_values) {
  Decomposition result;
  with_whole_matrix(
      op, [&](auto a) { result = decompose(std::move(a), op, singular_values != nullptr); });
  const double greatest = global_max(op.comm(), result.greatest);
  if (singular_values) {
    *singular_values = {global_min(op.comm(), result.least), greatest, true};
  }
  Eigenvalues found = from_first_rank(op, result.eigenvalues);
  if (!op.hermitian()) {
    confirm(found, from_first_rank(op, result.again), op.noise() + epsilon * greatest);
    for (Eigenvalue& e : found) e.error *= safety_of_one_sample;
  }
  return found;
}

}  // namespace toepfun::spectrum
