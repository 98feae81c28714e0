#include "grid/one_level.hpp"

#include "grid/parts.hpp"

namespace toepfun {

const Entries* entries_in(const ToeplitzFactor& T) {
  const auto* entries = std::get_if<std::shared_ptr<const Entries>>(&T);
  return entries ? entries->get() : nullptr;
}

Coefficients parity_parts(const Entries& A) {
  const MPI_Comm comm = A.layout.comm();
  Coefficients a;
  a.shape = {{A.layout.n()}};
  a.lags = {{std::max(A.lower, A.upper) + 1}};
  a.layout = slab_layout(comm, a.lags);
  for (unsigned odd = 0; odd < (A.symmetric ? 1U : 2U); ++odd) {
    const LocalVector sum = first_row(A.diagonals());
    scale(sum, odd ? -0.5 : 0.5);
    add_scaled(sum, 0.5, A.column);
    LocalVector values(a.layout.local_size(), sum.real);
    redistribute(A.layout, sum, a.layout, values);
    a.parts.push_back({0, 0, odd, shared_values(comm, std::move(values))});
  }
  return a;
}

std::optional<Enclosure> symbol_range(const Entries& A) {
  return A.symbol ? range_of(*A.symbol, A.hermitian) : A.range;
}

SourcedCoefficients as_coefficients(const ToeplitzFactor& T) {
  const Entries* A = entries_in(T);
  if (!A) return std::get<SourcedCoefficients>(T);
  return {parity_parts(*A), A->warning, symbol_range(*A), A->from_symbol(), A->source};
}

Entries as_entries(const SourcedCoefficients& T, const Layout& layout, const std::string& source) {
  LocalVector column(layout.local_size(), is_real(T.a)), row(column.size, column.real);
  set_zero(column);
  set_zero(row);
  for (const Coefficients::Part& part : T.a.parts) {
    const LocalVector moved(column.size, part.values->real);
    redistribute(T.a.layout, *part.values, layout, moved);
    add_scaled(column, part.factor, moved);
    add_scaled(row, factor_in(part, 1), moved);
  }
  Entries A = entries_from_column_and_row(layout, std::move(column), std::move(row), source);
  A.warning = T.warning;
  A.integrated = T.integrated;
  A.range = T.range;
  return A;
}

ColumnAndRow::ColumnAndRow(const Entries& A, const Layout& distribution)
    : layout(distribution),
      column(layout.local_size(), false),
      row(layout.local_size(), false),
      warning(A.warning),
      integrated(A.from_symbol()) {
  redistribute(A.layout, A.column, layout, column);
  redistribute(A.layout, first_row(A.diagonals()), layout, row);
}

std::shared_ptr<const Entries> ColumnAndRow::finish(std::string source,
                                                    const std::optional<Enclosure>& range) {
  Entries A =
      entries_from_column_and_row(layout, std::move(column), std::move(row), std::move(source));
  A.warning = warning;
  A.integrated = integrated;
  A.range = range;
  return std::make_shared<const Entries>(std::move(A));
}

}  // namespace toepfun
