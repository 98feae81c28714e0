#include "toeplitz/entries.hpp"

#include <array>
#include <unordered_map>

#include "core/log.hpp"
#include "core/parallel.hpp"
#include "formula/sequence.hpp"
#include "toeplitz/rounding.hpp"

namespace toepfun {
namespace {

// clean_band() drops noise only outside a band of at most this many diagonals.
constexpr Index widest_cleaned_band = 2048;

void require_finite(const Layout& layout, Span column, Span row) {
  collectively(layout.comm(), [&] {
    if (has_finite_values(column) && has_finite_values(row)) return;
    for (Index i = 0; i < column.size; ++i) {
      if (is_finite(column[i]) && (row.size == 0 || is_finite(row[i]))) continue;
      const Index k = (layout.rows().first + i) * (is_finite(column[i]) ? -1 : 1);
      throw InputError("the matrix entry a_k at k = " + std::to_string(k) + " is not finite");
    }
  });
}

Entries finished(Entries A, bool real) {
  if (!real && !complex_build) throw complex_matrix_in_real_build();
  if (A.hermitian) A.row = LocalVector();
  if (real && !A.column.real) A.column = LocalVector(A.column, true);
  if (real && !A.row.real) A.row = LocalVector(A.row, true);
  if (A.layout.rows().first == 0 && A.column.size > 0) {
    if (A.hermitian) {
      A.column.set(0, A.column[0].real());
    } else {
      A.row.set(0, A.column[0]);
    }
  }
  A.a0 = leading_rows(A.layout, A.column, 1).front();
  A.symmetric = A.hermitian ? real : equal_to_rounding(A.layout.comm(), [&](auto visit) {
    for (Index i = 0; i < A.column.size; ++i) visit(A.column[i], A.row[i]);
  });
  A.lower = last_above(A.layout, A.column, 0);
  A.upper = A.hermitian ? A.lower : last_above(A.layout, A.row, 0);
  return A;
}

LocalVector padded(const Layout& layout, Vec v, const char* name) {
  const Layout theirs(v);
  if (theirs.n() > layout.n()) {
    throw InputError(std::string("the ") + name + " has " + std::to_string(theirs.n()) +
                     " entries, more than n = " + std::to_string(layout.n()));
  }
  const ReadEntries entries(v);
  const Span values = span_of(entries);
  LocalVector result(layout.local_size(), values.real);
  redistribute(theirs, values, layout, result);
  return result;
}

// The warning about the least accurate entry on any rank.
std::string warning_about(MPI_Comm comm, const SequenceFindings& findings) {
  const double error = global_max(comm, findings.worst.error);
  if (error == 0) return "";
  std::string text = format(
      "the formula loses its digits even in high precision: at k = %lld it may be off by %.1e",
      static_cast<long long>(findings.worst_k), error);
  broadcast(comm, text, global_max(comm, findings.worst.error == error ? rank_of(comm) : 0));
  return text;
}

// A trigonometric polynomial has to come out banded. The coefficients of a narrow spike may each be
// as small as noise, though, so their sum, which bounds the change in the matrix, must be small
// too.
void clean_band(const Layout& layout, const Symbol& f, Span a) {
  const Index last = last_above(layout, a, 4 * epsilon * f.max_abs());
  if (last > widest_cleaned_band) return;
  const Index noise = overlap({last + 1, layout.n()}, layout.rows()).size();
  std::array<double, 2> sums{};  // kept and dropped
  for (Index i = 0; i < a.size; ++i) sums[i < a.size - noise ? 0 : 1] += size_of_value(a[i]);
  reduce_in_place(layout.comm(), sums.data(), sums.size(), MPI_SUM);
  if (sums[1] <= 1e-12 * std::max(sums[0], f.mean_abs())) set_zero(a.part(a.size - noise, noise));
}

// The sum of each diagonal k over these rows.
std::unordered_map<PetscInt, PetscScalar> diagonal_sums(Mat M, Range rows) {
  std::unordered_map<PetscInt, PetscScalar> sums;
  for (auto row = static_cast<PetscInt>(rows.first); row < rows.end; ++row) {
    PetscInt count = 0;
    const PetscInt* columns = nullptr;
    const PetscScalar* values = nullptr;
    check(MatGetRow(M, row, &count, &columns, &values));
    for (PetscInt i = 0; i < count; ++i) sums[row - columns[i]] += values[i];
    check(MatRestoreRow(M, row, &count, &columns, &values));
  }
  return sums;
}

}  // namespace

Enclosure range_of(const MappedSymbol& symbol, bool real) {
  const auto support = [&](Complex direction) {
    const Complex turned = direction * std::conj(symbol.map.slope);
    const double offset = (std::conj(direction) * symbol.map.offset).real();
    if (turned == 0.0) return offset;
    return offset + std::abs(turned) * symbol.f.support(turned / std::abs(turned));
  };
  return {support, real};
}

InputError complex_matrix_in_real_build() {
  return InputError(
      "the matrix has complex entries, but this PETSc is built for real numbers: use a build of "
      "toepfun on a complex PETSc");
}

Entries entries_from_column_and_row(const Layout& layout, LocalVector column, LocalVector row,
                                    std::string source) {
  const bool has_diagonal = layout.rows().first == 0 && column.size > 0;
  if (has_diagonal) row.set(0, column[0]);
  require_finite(layout, column, row);

  const bool hermitian = equal_to_rounding(layout.comm(), [&](auto visit) {
    for (Index i = 0; i < column.size; ++i) visit(column[i], std::conj(row[i]));
  });
  // The Hermitian part has the determinant of the matrix, to first order.
  for (Index i = 0; hermitian && i < column.size; ++i) {
    column.set(i, column[i] + 0.5 * (std::conj(row[i]) - column[i]));
  }
  const bool real = equal_to_rounding(layout.comm(), [&](auto visit) {
    for (const Span side : {Span(column), Span(row)}) {
      for (Index i = 0; i < side.size; ++i) visit(0.5 * side[i], 0.5 * std::conj(side[i]));
      if (hermitian) return;
    }
  });

  Entries A;
  A.layout = layout;
  A.column = std::move(column);
  A.row = std::move(row);
  A.hermitian = hermitian;
  A.source = std::move(source);
  return finished(std::move(A), real);
}

Entries entries_from_vectors(const Layout& layout, Vec column, Vec row) {
  LocalVector below = padded(layout, column, "column");
  LocalVector above = row ? padded(layout, row, "row") : LocalVector(below, below.real);
  if (!row) conjugate(above);
  return entries_from_column_and_row(layout, std::move(below), std::move(above),
                                     row ? "its first column and row" : "its first column");
}

Entries entries_from_formula(const Layout& layout, const std::string& expression) {
  const LoggedEvent event("ToeplitzEntries");
  const Expression a(expression, "k", layout.n());
  LocalVector column(layout.local_size(), false), row(layout.local_size(), false);
  const SequenceFindings findings = tabulate(a, layout.n(), layout.rows().first, column.size,
                                             column.complex_data(), row.complex_data());
  if (on_all(layout.comm(), findings.hermitian)) {
    copy(column, row);
    conjugate(row);
  }
  Entries A =
      entries_from_column_and_row(layout, std::move(column), std::move(row), "a_k = " + expression);
  A.warning = warning_about(layout.comm(), findings);
  return A;
}

Entries entries_from_symbol(const Layout& layout, const std::function<Symbol()>& fit,
                            std::string source) {
  const LoggedEvent event("ToeplitzEntries");
  std::optional<Symbol> symbol;
  collectively(layout.comm(), [&] { symbol = fit(); });
  const auto side = [&](int step) {
    LocalVector a(layout.local_size(), false);
    symbol->coefficients(step * layout.rows().first, step, a.size, a.complex_data());
    clean_band(layout, *symbol, a);
    return a;
  };
  Entries A;
  A.layout = layout;
  A.hermitian = symbol->gives_hermitian_matrix();
  A.column = side(1);
  if (!A.hermitian) A.row = side(-1);
  A.source = std::move(source);
  A.warning = symbol->warning();
  A.symbol = MappedSymbol{*symbol};
  require_finite(layout, A.column, A.row);
  const bool real = symbol->gives_real_matrix();
  return finished(std::move(A), real);
}

Entries entries_from_matrix(const Layout& layout, Mat M) {
  const LoggedEvent event("ToeplitzEntries");
  std::unordered_map<PetscInt, PetscScalar> sums;
  collectively(layout.comm(), [&] { sums = diagonal_sums(M, layout.rows()); });
  const auto side = [&](PetscInt sign) {
    Handle<Vec> total;
    check(VecCreateMPI(layout.comm(), static_cast<PetscInt>(layout.local_size()),
                       static_cast<PetscInt>(layout.n()), total.out()));
    for (const auto& [k, sum] : sums) {
      const PetscInt place = sign * k;
      const PetscScalar mean = sum / static_cast<double>(layout.n() - std::abs(k));
      if (place >= 0) check(VecSetValues(total, 1, &place, &mean, ADD_VALUES));
    }
    check(VecAssemblyBegin(total));
    check(VecAssemblyEnd(total));
    return LocalVector(span_of(ReadEntries(total)), !complex_build);
  };
  LocalVector column = side(1);
  return entries_from_column_and_row(layout, std::move(column), side(-1), "assembled entries");
}

Entries mapped_entries(const Entries& A, Affine map) {
  LocalVector column(A.column, false), row(first_row(A.diagonals()), false);
  scale(column, map.slope);
  scale(row, map.slope);
  if (A.layout.rows().first == 0 && column.size > 0) column.set(0, column[0] + map.offset);
  const std::string mark = ", shifted or scaled";
  const bool marked =
      A.source.find(mark) != std::string::npos || (map.slope == 1.0 && map.offset == 0.0);
  Entries B = entries_from_column_and_row(A.layout, std::move(column), std::move(row),
                                          marked ? A.source : A.source + mark);
  B.warning = A.warning;
  if (A.symbol) {
    const Affine inner = A.symbol->map;
    B.symbol = {A.symbol->f, {map.slope * inner.slope, map.slope * inner.offset + map.offset}};
  }
  return B;
}

Index last_above(const Layout& layout, Span values, double threshold) {
  Index i = values.size - 1;
  while (i >= 0 && size_of_value(values[i]) <= threshold) --i;
  return global_max(layout.comm(), i < 0 ? 0 : layout.rows().first + i);
}

LocalVector first_row(const Diagonals& A) {
  LocalVector row(A.hermitian ? A.column : A.row, A.real());
  if (A.hermitian) conjugate(row);
  return row;
}

}  // namespace toepfun
