#include "grid/one_level.hpp"

#include "grid/parts.hpp"

namespace toepfun {

Coefficients parity_parts(const Entries& A) {
  const MPI_Comm comm = A.layout.comm();
  Coefficients a;
  a.shape = {{A.layout.n()}};
  a.lags = {{std::max(A.lower, A.upper) + 1}};
  a.layout = slab_layout(comm, a.lags);
  for (unsigned odd = 0; odd < (A.symmetric ? 1U : 2U); ++odd) {
    const Field sum = first_row(A.diagonals());
    scale(sum, odd ? -0.5 : 0.5);
    add_scaled(sum, 0.5, A.column);
    Field values(a.layout.local_size(), sum.real);
    redistribute(A.layout, sum, a.layout, values);
    a.parts.push_back({0, 0, odd, shared_values(comm, std::move(values))});
  }
  return a;
}

SourcedCoefficients as_coefficients(std::shared_ptr<const Entries> A) {
  return {parity_parts(*A), A->warning, A->symbol ? range_of(*A->symbol, A->hermitian) : A->range,
          A->from_symbol(), std::move(A)};
}

SourcedCoefficients as_coefficients(Entries A) {
  return as_coefficients(std::make_shared<const Entries>(std::move(A)));
}

Entries as_entries(const SourcedCoefficients& T, const Layout& layout, const std::string& source) {
  Field column(layout.local_size(), is_real(T.a)), row(column.size, column.real);
  set_zero(column);
  set_zero(row);
  const auto add = [&](const Layout& theirs, Span values, double below, double above) {
    const Field moved(column.size, values.real);
    redistribute(theirs, values, layout, moved);
    add_scaled(column, below, moved);
    add_scaled(row, above, moved);
  };
  if (T.line) {
    add(T.line->layout, T.line->column, 1, 0);
    add(T.line->layout, first_row(T.line->diagonals()), 0, 1);
  } else {
    for (const Coefficients::Part& part : T.a.parts) {
      add(T.a.layout, *part.values, part.factor, factor_in(part, 1));
    }
  }
  Entries A = entries_from_fields(layout, std::move(column), std::move(row), source);
  A.warning = T.warning;
  A.integrated = T.integrated;
  if (T.line) A.symbol = T.line->symbol;
  if (!A.symbol) A.range = T.range;
  return A;
}

}  // namespace toepfun
