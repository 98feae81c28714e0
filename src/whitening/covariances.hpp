// The covariances between the variables of one stage.
//
// Variables with equal descriptions are of one kind, and a covariance depends only on two kinds and
// the lag between their cells. For weights u and v on blocks whose corners lie d apart, it is
// sum u(x) a(d + x - y) v(y): a sum over the frequencies of a block of twice the sides.
#pragma once

#include <string>
#include <unordered_map>

#include "sampling/fft.hpp"
#include "whitening/lattice.hpp"

namespace toepfun {

using VariableKind = std::int32_t;
inline constexpr VariableKind no_kind = -1;

// One of a row's variables: its kind, and its index in the window.
struct Variable {
  VariableKind kind;
  std::int32_t neighbour;
};

class BlockCovariances {
 public:
  BlockCovariances(const Pairing& pairing, const std::vector<Neighbour>& window);

  VariableKind kind_of(const double* description);

  // For each pair i >= j of the variables, by rows, appends where block() will have the covariances
  // of their components. `slots` must be empty, or as the last call left it.
  void request(const std::vector<Variable>& variables, std::vector<std::int32_t>& slots);

  // Collective. Computes what has been requested.
  void evaluate();

  // By rows, for the components of i.
  const double* block(std::int32_t slot) const { return values_.data() + slot * block_size_; }

  // Makes room if much is kept. All slots may then be invalid.
  void trim();

 private:
  struct Pair {
    VariableKind first = no_kind, second = no_kind;
    std::int32_t lag = 0, slot = 0;
  };
  struct Request {
    VariableKind first, second;
    bool same_cell;
    Index spectrum;
  };

  Pair& entry_for(VariableKind first, VariableKind second, std::int32_t lag);
  std::int32_t add_request(Variable first, Variable second, std::int32_t lag);
  void transform(double* spectrum) const;
  void add_kernel_spectra(const std::vector<Sides>& lags);
  const double* spectrum_of(VariableKind kind);

  const Pairing& pairing_;
  const std::vector<Neighbour>& window_;
  std::vector<std::int32_t> places_;  // numbers for the window's cells, whose differences name lags
  Index block_size_;

  // A spectrum holds its real parts and then its imaginary parts, each padded to whole vectors.
  Sides periods_;
  Index frequencies_, padded_;
  LocalVector signal_, transformed_;
  Plan plan_;

  std::unordered_map<std::string, VariableKind> kinds_;
  std::vector<const std::string*> descriptions_;
  std::vector<std::vector<double>> weight_spectra_;  // by kind; empty until needed

  std::unordered_map<Index, Index> lag_indices_;  // into kernel_spectra_
  std::vector<Sides> new_lags_;
  std::vector<std::vector<double>> kernel_spectra_;  // for each pair of components

  std::vector<Pair> table_;  // open addressing
  std::vector<Request> requests_;
  std::vector<double> values_;

  // The variables of the last request, the indices there of the present ones, and those it lacks.
  std::vector<Variable> last_row_;
  std::vector<std::size_t> former_, fresh_;
};

}  // namespace toepfun
