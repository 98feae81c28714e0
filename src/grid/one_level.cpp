#include "grid/one_level.hpp"

#include "grid/parts.hpp"

namespace toepfun {

SourcedCoefficients as_coefficients(const Entries& A) {
  const MPI_Comm comm = A.layout.comm();
  SourcedCoefficients T{{}, A.warning, {}};
  Coefficients& a = T.a;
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
  if (A.symbol) T.range = range_of(*A.symbol, A.hermitian);
  return T;
}

Entries as_entries(const SourcedCoefficients& T, const Layout& layout, const std::string& source) {
  Field column(layout.local_size(), false), row(column.size, false);
  const Field values(column.size, false);
  set_zero(column);
  set_zero(row);
  for (const Coefficients::Part& part : T.a.parts) {
    redistribute(T.a.layout, *part.values, layout, values);
    add_scaled(column, part.factor, values);
    add_scaled(row, part.odd ? -part.factor : part.factor, values);
  }
  Entries A = entries_from_fields(layout, std::move(column), std::move(row), source);
  A.warning = T.warning;
  return A;
}

}  // namespace toepfun
