#include "whitening/covariances.hpp"

#include <algorithm>
#include <cstring>

#include "convolution/simd.hpp"
#include "core/parallel.hpp"

namespace toepfun {
namespace {

// Beyond these, trim() forgets the covariances, or the doubles of the spectra.
constexpr Index most_pairs = Index{1} << 17, most_spectrum_values = Index{1} << 23;

// A larger table does not stay in the cache.
constexpr std::size_t cached_pairs = std::size_t{1} << 16U;

// How many coefficients are fetched at once.
constexpr Index fetched_together = Index{1} << 18;

double entry_of(const std::string& description, Index i) {
  double value = 0;
  std::memcpy(&value, description.data() + i * sizeof(double), sizeof(double));
  return value;
}

std::size_t hash_of(VariableKind first, VariableKind second, std::int32_t lag) {
  return (static_cast<std::uint64_t>(first) * 0x9E3779B97F4A7C15U +
          static_cast<std::uint64_t>(second) * 0xBF58476D1CE4E5B9U +
          static_cast<std::uint64_t>(lag) * 0x94D049BB133111EBU) >>
         36U;
}

// The sum of Re(conj(u) a v).
double triple_product(const double* u, const double* a, const double* v, Index padded) {
  Lanes sum{};
  for (Index f = 0; f < padded; f += 4) {
    const auto at = [=](const double* x) {
      return Quad{load_lanes(x + f), load_lanes(x + padded + f)};
    };
    const Quad left = at(u), right = at(a) * at(v);
    sum += left.re * right.re + left.im * right.im;
  }
  return (sum[0] + sum[1]) + (sum[2] + sum[3]);
}

}  // namespace

BlockCovariances::BlockCovariances(const Pairing& pairing, const std::vector<Neighbour>& window)
    : pairing_(pairing),
      window_(window),
      block_size_(pairing.model.components * pairing.model.components),
      table_(1024) {
  const Sides reach = reach_of(window);
  for (const auto& [k, target] : window) {
    const Index place = (k[0] * (4 * reach[1] + 1) + k[1]) * (4 * reach[2] + 1) + k[2];
    places_.push_back(static_cast<std::int32_t>(place));
  }
  std::vector<Index> lengths;
  for (int l = 0; l < most_levels; ++l) {
    periods_[l] = pairing.coarse.block[l] == 1 ? 1 : 2 * pairing.coarse.block[l];
    if (periods_[l] > 1) lengths.push_back(periods_[l]);
  }
  signal_ = LocalVector(periods_[0] * periods_[1] * periods_[2], true);
  frequencies_ = lengths.empty() ? 1 : signal_.size / lengths.back() * (lengths.back() / 2 + 1);
  padded_ = (frequencies_ + 3) / 4 * 4;
  transformed_ = LocalVector(frequencies_, false);
  plan_ = plan_real_transform(lengths, signal_, transformed_);
}

VariableKind BlockCovariances::kind_of(const double* description) {
  const Index size = description_size(pairing_.model, pairing_.coarse);
  const auto [place, is_new] = kinds_.try_emplace(
      std::string(reinterpret_cast<const char*>(description), size * sizeof(double)),
      static_cast<VariableKind>(kinds_.size()));
  if (is_new) {
    descriptions_.push_back(&place->first);
    weight_spectra_.emplace_back();
  }
  return place->second;
}

// The pair's entry, or the empty one where it belongs.
inline BlockCovariances::Pair& BlockCovariances::entry_for(VariableKind first, VariableKind second,
                                                           std::int32_t lag) {
  for (std::size_t i = hash_of(first, second, lag);; ++i) {
    Pair& entry = table_[i & (table_.size() - 1)];
    const bool same = ((entry.first ^ first) | (entry.second ^ second) | (entry.lag ^ lag)) == 0;
    if (same || entry.first == no_kind) return entry;
  }
}

std::int32_t BlockCovariances::add_request(Variable first, Variable second, std::int32_t lag) {
  const Sides& sides = pairing_.model.sides;
  Sides d{};
  for (const auto& [variable, sign] : {std::pair(first, 1), std::pair(second, -1)}) {
    auto corner = static_cast<Index>(entry_of(*descriptions_[variable.kind], 0));
    for (int l = most_levels - 1; l >= 0; --l) {
      d[l] += sign * window_[variable.neighbour].offset[l] * pairing_.coarse.spacing[l];
      if (corner > 0) d[l] += sign * (std::exchange(corner, corner / sides[l]) % sides[l]);
    }
  }
  const auto [place, is_new] = lag_indices_.try_emplace(
      (d[0] * 2 * sides[1] + d[1]) * 2 * sides[2] + d[2], lag_indices_.size());
  if (is_new) new_lags_.push_back(d);

  const auto slot = static_cast<std::int32_t>(values_.size() / block_size_ + requests_.size());
  requests_.push_back({first.kind, second.kind, lag == 0, place->second});
  entry_for(first.kind, second.kind, lag) = {first.kind, second.kind, lag, slot};
  if (4 * static_cast<std::size_t>(slot) > table_.size()) {
    for (const Pair& old : std::exchange(table_, std::vector<Pair>(2 * table_.size()))) {
      if (old.first != no_kind) entry_for(old.first, old.second, old.lag) = old;
    }
  }
  return slot;
}

// Most rows follow their neighbour on a line, so most of their variables were in the last row, one
// place further on. The pairs of those have the same slots, and only the others are looked up.
void BlockCovariances::request(const std::vector<Variable>& variables,
                               std::vector<std::int32_t>& slots) {
  const auto triangle = [](std::size_t rows) { return rows * (rows + 1) / 2; };
  const std::size_t count = variables.size(), start = slots.size();
  if (start == 0) last_row_.clear();
  slots.resize(start + triangle(count));
  const std::int32_t* last_slots = slots.data() + start - triangle(last_row_.size());

  const auto position = [&](Variable v, int step) {
    return std::pair(window_[v.neighbour].target, places_[v.neighbour] + step);
  };
  constexpr std::size_t none = -1;
  former_.assign(count, none);
  fresh_.clear();
  for (std::size_t i = 0, k = 0; i < count; ++i) {
    const auto wanted = position(variables[i], 1);
    while (k < last_row_.size() && position(last_row_[k], 0) < wanted) ++k;
    const bool found = k < last_row_.size() && position(last_row_[k], 0) == wanted;
    if (found && last_row_[k].kind == variables[i].kind) former_[i] = k++;
  }

  const auto lag = [&](Variable first, Variable second) {
    return places_[first.neighbour] - places_[second.neighbour];
  };
  for (std::size_t i = 0; i < count && table_.size() > cached_pairs; ++i) {
    for (std::size_t j = 0; j < count && former_[i] == none; ++j) {
      const Variable first = variables[std::max(i, j)], second = variables[std::min(i, j)];
      __builtin_prefetch(
          &table_[hash_of(first.kind, second.kind, lag(first, second)) & (table_.size() - 1)]);
    }
  }
  std::int32_t* out = slots.data() + start;
  for (std::size_t i = 0; i < count; out += ++i) {
    const auto look_up = [&, first = variables[i]](std::size_t j) {
      const Variable second = variables[j];
      const Pair& entry = entry_for(first.kind, second.kind, lag(first, second));
      out[j] = entry.first != no_kind ? entry.slot : add_request(first, second, lag(first, second));
    };
    if (former_[i] == none) {
      for (std::size_t j = 0; j <= i; ++j) look_up(j);
      fresh_.push_back(i);
      continue;
    }
    const std::int32_t* known = last_slots + triangle(former_[i]);
    for (std::size_t j = 0; j <= i; ++j) out[j] = known[std::min(former_[j], former_[i])];
    for (const std::size_t j : fresh_) look_up(j);
  }
  last_row_ = variables;
}

void BlockCovariances::transform(double* spectrum) const {
  execute(plan_);
  for (Index f = 0; f < frequencies_; ++f) {
    spectrum[f] = transformed_.data[2 * f];
    spectrum[padded_ + f] = transformed_.data[2 * f + 1];
  }
}

const double* BlockCovariances::spectrum_of(VariableKind kind) {
  std::vector<double>& spectrum = weight_spectra_[kind];
  if (!spectrum.empty()) return spectrum.data();
  const Sides& block = pairing_.coarse.block;
  const char* weights =
      descriptions_[kind]->data() + (1 + pairing_.model.components) * sizeof(double);
  set_zero(signal_);
  for (Index line = 0; line < block[0] * block[1]; ++line) {
    std::memcpy(signal_.data + (line / block[1] * periods_[1] + line % block[1]) * periods_[2],
                weights + line * block[2] * sizeof(double), block[2] * sizeof(double));
  }
  spectrum.resize(2 * padded_);
  transform(spectrum.data());
  return spectrum.data();
}

// Collective. The real transform leaves out the conjugate frequencies, so the others count twice.
void BlockCovariances::add_kernel_spectra(const std::vector<Sides>& lags) {
  const CovarianceModel& model = pairing_.model;
  const Sides& block = pairing_.coarse.block;
  const Sides box{2 * block[0] - 1, 2 * block[1] - 1, 2 * block[2] - 1};
  std::vector<Sides> corners = lags;
  for (Sides& k : corners) k = {k[0] + 1 - block[0], k[1] + 1 - block[1], k[2] + 1 - block[2]};
  const LocalVector a = coefficients_on(model.A->a, corners, box);
  if (lags.empty()) return;

  std::vector<Index> wrapped;  // the place in the signal of each lag of a box
  const auto wrap = [&](Index i, int l) { return (i + 1 - block[l]) & (periods_[l] - 1); };
  for (Index i = 0; i < box[0]; ++i) {
    for (Index j = 0; j < box[1]; ++j) {
      const Index line = wrap(i, 0) * periods_[1] + wrap(j, 1);
      for (Index k = 0; k < box[2]; ++k) wrapped.push_back(line * periods_[2] + wrap(k, 2));
    }
  }
  const Index P = model.A->a.shape.block, width = model.components / P;
  const Index line = periods_[periods_[2] > 1 ? 2 : periods_[1] > 1 ? 1 : 0] / 2 + 1;
  for (std::size_t lag = 0; lag < lags.size(); ++lag) {
    double* spectrum = kernel_spectra_.emplace_back(block_size_ * 2 * padded_).data();
    for (Index pair = 0; pair < block_size_; ++pair, spectrum += 2 * padded_) {
      const Index p = pair / model.components, q = pair % model.components;
      // As a real matrix, z is [Re z, -Im z; Im z, Re z].
      const Complex turn = p % width == q % width ? 1 : Complex(0, p % width == 0 ? 1 : -1);
      const Complex factor = 2.0 * turn * model.factor / static_cast<double>(signal_.size);
      Index from = (static_cast<Index>(lag * wrapped.size()) * P + p / width) * P + q / width;
      set_zero(signal_);
      for (const Index to : wrapped) {
        signal_.data[to] = (factor * a[std::exchange(from, from + P * P)]).real();
      }
      transform(spectrum);
      for (Index f = 0; f < frequencies_; f += line) {
        for (double* part : {spectrum + f, spectrum + padded_ + f}) {
          part[0] /= 2;
          if (line > 1) part[line - 1] /= 2;
        }
      }
    }
  }
}

void BlockCovariances::evaluate() {
  const auto batch = static_cast<std::size_t>(fetched_together / (signal_.size * block_size_) + 1);
  for (auto lag = new_lags_.begin();
       on_any(pairing_.model.A->box.comm(), lag != new_lags_.end());) {
    const auto end =
        lag + std::min<std::ptrdiff_t>(static_cast<std::ptrdiff_t>(batch), new_lags_.end() - lag);
    add_kernel_spectra({std::exchange(lag, end), end});
  }
  new_lags_.clear();

  const Index components = pairing_.model.components;
  for (const auto& [first, second, same_cell, lag] : requests_) {
    values_.resize(values_.size() + block_size_);
    double* out = values_.data() + values_.size() - block_size_;
    vectorised([out, u = spectrum_of(first), a = kernel_spectra_[lag].data(),
                v = spectrum_of(second), count = block_size_, padded = padded_] {
      for (Index i = 0; i < count; ++i) out[i] = triple_product(u, a + 2 * padded * i, v, padded);
    });
    if (!same_cell || (first != second && !pairing_.merges)) continue;
    // A pair's sum shares the noise of its target, whose block is the one with more empty cells.
    const std::string &one = *descriptions_[first], &other = *descriptions_[second];
    Index excess = 0;
    for (Index i = 1 + components; i < description_size(pairing_.model, pairing_.coarse); ++i) {
      excess += (entry_of(one, i) != 0 ? 1 : 0) - (entry_of(other, i) != 0 ? 1 : 0);
    }
    for (Index p = 0; p < components; ++p) {
      out[p * (components + 1)] += entry_of(excess < 0 ? one : other, 1 + p);
    }
  }
  requests_.clear();
}

void BlockCovariances::trim() {
  if (static_cast<Index>(values_.size()) > most_pairs * block_size_) {
    std::fill(table_.begin(), table_.end(), Pair());
    values_.clear();
  }
  if (static_cast<Index>(kernel_spectra_.size()) * block_size_ * 2 * padded_ >
      most_spectrum_values) {
    kernel_spectra_.clear();
    lag_indices_.clear();
  }
}

}  // namespace toepfun
