// The diagonal of g(C) is constant. The remainder is W K W^H, and K is of low rank: elimination
// with complete pivoting writes it as a sum of terms a b^H, each of which costs two transforms.
#include <algorithm>

#include "core/parallel.hpp"
#include "corners/graded_trace.hpp"

namespace toepfun {
namespace {

// K from g(M) - g(diag(lambda)), with the phases that make M symmetric taken out again.
DenseMatrix remainder_of(const Compression& on, const SmallMatrix& M, const TraceTask& task,
                         const SpectralSum& f, bool hermitian) {
  const std::vector<QuadratureNode>& nodes = M.nodes.points;
  DenseMatrix B = hermitian ? of_hermitian([&](Complex z) { return f.g(z); }, *M.entries)
                                  .value_or(undefined_matrix(M.entries->order()))
                            : function_of_matrix(task.g, *M.entries);
  const double error = B.error * frobenius_norm(B);
  const auto n = static_cast<double>(on.panels.back().end());
  std::vector<Complex> phases, values(nodes.size());
  for (Index i = 0; i < B.order(); ++i) {
    B(i, i) -= f.g(nodes[i].lambda);
    phases.push_back(
        std::polar(1.0, pi * (static_cast<double>(nodes[i].first) + nodes[i].offset) / n));
  }
  // Each pass gives (T X)^H, where T leads from the nodes to the coefficients.
  const Index order = on.starts.back();
  std::vector<Complex> column(order);
  for (const Index columns : {B.order(), order}) {
    DenseMatrix next(order);
    for (Index j = 0; j < columns; ++j) {
      for (std::size_t i = 0; i < nodes.size(); ++i)
        values[i] = phases[i] * B(static_cast<Index>(i), j);
      on.to_coefficients(M.nodes, values, column.data());
      for (Index i = 0; i < order; ++i) next(j, i) = std::conj(column[i]);
    }
    B = std::move(next);
  }
  B.error = error;
  return B;
}

// Subtracts a term a b^H from K, and returns a followed by b. Empty once K's Frobenius norm is at
// most `enough`.
std::vector<Complex> next_term(DenseMatrix& K, double enough) {
  if (!(frobenius_norm(K) > enough)) return {};
  const Index order = K.order();
  const auto smaller = [](Complex x, Complex y) { return magnitude(x) < magnitude(y); };
  const Index place = std::max_element(K.begin(), K.end(), smaller) - K.begin();
  // With -fcx-limited-range, complex division squares the divisor, which could overflow.
  const double size = std::abs(K.data()[place]);
  const Complex phase = std::conj(K.data()[place]) / size;
  std::vector<Complex> term(2 * order);
  for (Index i = 0; i < order; ++i) {
    term[i] = K(i, place / order);
    term[order + i] = std::conj(phase * K(place % order, i) / size);
  }
  for (Index j = 0; j < order; ++j) {
    for (Index i = 0; i < order; ++i) K(i, j) -= term[i] * std::conj(term[order + j]);
  }
  return term;
}

// x = W coefficients
void expand(FourierBasis& basis, const Compression& on, const Complex* coefficients, Span spectrum,
            Span x) {
  const double factor = 1 / std::sqrt(basis.n());
  std::vector<PanelCoefficients> zeros(on.panels.size()), addends(zeros.size());
  set_zero(spectrum);
  for (std::size_t p = 0; p < on.panels.size(); ++p) {
    const FrequencyPanel& panel = on.panels[p];
    for (Index i = 0; i < panel.order(); ++i) {
      const Complex c = factor * coefficients[on.starts[p] + i];
      if (!panel.whole) {
        addends[p][i] = c / on.families[p].norm[i];
      } else if (const Index at = basis.place_of(panel.first + i); at >= 0) {
        spectrum.set(at, c);
      }
    }
  }
  on.passes.combine(zeros, true, addends, spectrum);
  basis.synthesise(spectrum, x);
}

}  // namespace

void add_graded_diagonal(FourierForm& A, const Compression& on, const TraceTask& task,
                         const SpectralSum& f, Trace& trace) {
  FourierBasis& basis = A.basis();
  const MPI_Comm comm = basis.comm();
  const Index order = on.starts.back();
  std::array<DenseMatrix, 2> K;
  collectively(comm, [&] {
    for (const SmallMatrix& M : on.matrices) {
      K[M.coarse ? 1 : 0] = remainder_of(on, M, task, f, A.hermitian());
    }
    if (rank_of(comm) == 0 && size_of(comm) > 1) K[1] = DenseMatrix(order);
  });
  const Layout pair(comm, 0);
  Transfers transfers(pair);
  if (pair.rank() == 1) transfers.send(span_of(K[1].data(), order * order), 0);
  if (pair.rank() == 0 && pair.ranks() > 1)
    transfers.receive(span_of(K[1].data(), order * order), 1);
  transfers.wait();

  // The norm of a diagonal is at most that of its matrix.
  double error = 0;
  if (pair.rank() == 0) {
    add_multiple(K[1], -1, K[0]);
    error = frobenius_norm(K[1]) + K[0].error + 64 * epsilon * frobenius_norm(K[0]);
  }
  if (on_any(comm, !(error < infinity))) {
    trace = no_trace(TOEPFUN_NOT_RUN, "g is not defined on the small matrix");
    return;
  }
  error = global_max(comm, error);

  const Index size = basis.fft().own_size();
  const LocalVector spectrum(basis.size(), false), a(size, false), b(size, false);
  trace.diagonal = LocalVector(size, false);
  set_zero(trace.diagonal);
  Complex* d = trace.diagonal.complex_data();
  std::complex<long double> left = trace.value;
  for (Index rank = 0; rank < order; ++rank) {
    std::vector<Complex> term = next_term(K[0], 2 * error);
    if (on_all(comm, term.empty())) break;
    term.resize(2 * order);
    reduce_in_place(comm, term.data(), static_cast<int>(term.size()), MPI_SUM);
    expand(basis, on, term.data(), spectrum, a);
    expand(basis, on, &term[order], spectrum, b);
    for (Index j = 0; j < size; ++j) d[j] += a.complex_data()[j] * std::conj(b.complex_data()[j]);
    for (Index i = 0; i < order; ++i) left -= term[i] * std::conj(term[order + i]);
  }
  const auto n = static_cast<double>(basis.n());
  for (Index j = 0; j < size; ++j) d[j] += Complex(left) / n;
  trace.diagonal_error = 4 * error + trace.error / std::sqrt(n);
}

}  // namespace toepfun
