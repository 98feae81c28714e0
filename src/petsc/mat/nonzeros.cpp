#include "petsc/mat/nonzeros.hpp"

#include <algorithm>
#include <numeric>

#include "core/parallel.hpp"

namespace toepfun {
namespace {

// visit(k, a_k) for this rank's diagonals that are not zero.
template <class Visit>
void for_own_nonzeros(const Entries& A, Visit visit) {
  const Diagonals a = A.diagonals();
  const Range rows = overlap(A.layout.rows(), {0, std::max(A.lower, A.upper) + 1});
  for (Index i = 0; i < rows.size(); ++i) {
    const Index k = rows.first + i;
    if (a.column[i] != 0.0) visit(k, a.column[i]);
    if (k > 0 && a.above(i) != 0.0) visit(-k, a.above(i));
  }
}

template <class T>
std::vector<T> from_all_ranks(MPI_Comm comm, const std::vector<T>& mine) {
  const int count = static_cast<int>(mine.size());
  std::vector<int> counts(size_of(comm)), starts(counts.size() + 1);
  check_mpi(MPI_Allgather(&count, 1, MPI_INT, counts.data(), 1, MPI_INT, comm));
  std::partial_sum(counts.begin(), counts.end(), starts.begin() + 1);
  std::vector<T> all(starts.back());
  check_mpi(MPI_Allgatherv(mine.data(), count, mpi_type<T>(), all.data(), counts.data(),
                           starts.data(), mpi_type<T>(), comm));
  return all;
}

}  // namespace

NonzeroCount count_nonzeros(const Entries& A) {
  NonzeroCount mine;
  const Index n = A.layout.n();
  for_own_nonzeros(A, [&](Index k, Complex) {
    ++mine.diagonals;
    mine.entries += static_cast<double>(n - std::abs(k));
  });
  return {global_sum(A.layout.comm(), mine.diagonals), global_sum(A.layout.comm(), mine.entries)};
}

Nonzeros::Nonzeros(const Entries& A) {
  std::vector<Index> places;
  std::vector<Complex> values;
  for_own_nonzeros(A, [&](Index place, Complex value) {
    places.push_back(place);
    values.push_back(value);
  });
  places = from_all_ranks(A.layout.comm(), places);
  values = from_all_ranks(A.layout.comm(), values);
  // `places` is in ascending order of |k|, and k must descend.
  const auto take = [&](std::size_t i) {
    k.push_back(places[i]);
    a.push_back(to_scalar(values[i]));
  };
  for (std::size_t i = places.size(); i-- > 0;) {
    if (places[i] >= 0) take(i);
  }
  for (std::size_t i = 0; i < places.size(); ++i) {
    if (places[i] < 0) take(i);
  }
}

Nonzeros::Nonzeros(const Entries& A, Range wanted) {
  std::vector<Index> places(wanted.size());
  std::iota(places.rbegin(), places.rend(), wanted.first);
  const std::vector<Complex> values = fetch_diagonals(A, places);
  for (std::size_t i = 0; i < places.size(); ++i) {
    if (values[i] == 0.0) continue;
    k.push_back(places[i]);
    a.push_back(to_scalar(values[i]));
  }
}

Range Nonzeros::in_row(Index j, Range columns) const {
  const auto place = [&](Index column) {
    return std::lower_bound(k.begin(), k.end(), j - column, std::greater<>()) - k.begin();
  };
  return {place(columns.first), place(columns.end)};
}

PetscScalar Nonzeros::at(Index diagonal) const {
  const Range found = in_row(diagonal, {0, 1});
  return found.size() > 0 ? a[found.first] : 0;
}

std::vector<Complex> fetch_diagonals(const Entries& A, const std::vector<Index>& wanted) {
  const Layout& layout = A.layout;
  Index reach = 0;
  for (const Index k : wanted) reach = std::max(reach, std::abs(k));
  reach = std::min(global_max(layout.comm(), reach), std::max(A.lower, A.upper));
  const Diagonals own = A.diagonals();
  std::vector<Complex> result(wanted.size()), part;
  for (int owner = 0; owner < layout.ranks(); ++owner) {
    const Range rows = overlap(layout.rows(owner), {0, reach + 1});
    if (rows.size() == 0) continue;
    part.resize(rows.size());
    for (const Index sign : {-1, 1}) {
      for (Index i = 0; i < rows.size() && owner == layout.rank(); ++i)
        part[i] = sign < 0 ? own.above(i) : own.column[i];
      check_mpi(MPI_Bcast(part.data(), static_cast<int>(part.size()), mpi_type<Complex>(), owner,
                          layout.comm()));
      for (std::size_t i = 0; i < wanted.size(); ++i) {
        const Index place = sign * wanted[i] - rows.first;
        if (place >= 0 && place < rows.size()) result[i] = part[place];
      }
    }
  }
  return result;
}

}  // namespace toepfun
