// A block Toeplitz matrix on one level: P x P Toeplitz matrices, each wrapped as in
// fft_convolution.hpp, that act on the P components of a vector.
#include <map>

#include "convolution/kernels.hpp"
#include "convolution/multilevel/kernels.hpp"
#include "core/parallel.hpp"

namespace toepfun {
namespace {

class OneLevelKernel : public Kernel {
 public:
  OneLevelKernel(const Coefficients& a, bool by_fftw, int sharing);

  std::string description() const override { return fft_->description(); }
  Index own_size() const override { return cells_.local_size() * block_; }
  void apply(Span x, Span y, const Update& update) override;
  void visit_spectrum(const std::function<void(Span blocks)>& visit) override;

 private:
  // The parts of an entry: their values, parities and factors.
  using EntryParts = std::vector<std::tuple<const LocalVector*, bool, double>>;

  // Entry (p, q) of the blocks, with the eigenvalues of C(A_pq) and of C(conj A_pq).
  struct BlockEntry {
    Index p, q;
    Span first, second;
    Span eigenvalues(bool conjugated) const { return conjugated ? second : first; }
  };

  std::pair<LocalVector, LocalVector> eigenvalues_of(const Layout& lags, const EntryParts& parts);
  void multiply_each_entry(const std::vector<Span>& x, const std::vector<Span>& y, bool both);
  void multiply_spectra(const std::vector<Span>& x, const std::vector<Span>& y, bool both);

  Index block_;
  bool real_;
  Layout cells_;
  std::shared_ptr<BlockedFft> blocked_;  // if the entries share their transforms
  std::shared_ptr<DistributedFft> fft_;
  std::vector<std::pair<LocalVector, LocalVector>> eigenvalues_;  // equal entries share them
  std::vector<BlockEntry> entries_;
  std::vector<LocalVector> spectra_;  // of the components
  LocalVector work_;
};

OneLevelKernel::OneLevelKernel(const Coefficients& a, bool by_fftw, int sharing)
    : block_(a.shape.block),
      real_(is_real(a)),
      cells_(slab_layout(a.layout.comm(), {a.shape.sides})) {
  if (by_fftw) {
    fft_ = make_fftw_mpi_fft(cells_);
  } else if (block_ == 1) {
    fft_ = make_blocked_fft(cells_, sharing);
  } else {
    fft_ = blocked_ = make_blocked_fft(cells_, sharing);
    for (Index q = 0; q < block_; ++q) spectra_.emplace_back(blocked_->spectrum_size(), false);
  }
  // The diagonal is kept even if it is zero, so that no component is without an entry.
  std::map<std::pair<Index, Index>, EntryParts> by_entry;
  for (Index p = 0; p < block_; ++p) by_entry[{p, p}] = {};
  for (const Coefficients::Part& part : a.parts) {
    by_entry[{part.p, part.q}].emplace_back(part.values.get(), part.odd != 0, part.factor);
  }
  std::map<EntryParts, std::size_t> known;
  for (const auto& [entry, parts] : by_entry) {
    const auto [found, is_new] = known.try_emplace(parts, known.size());
    if (is_new) eigenvalues_.push_back(eigenvalues_of(a.layout, parts));
    const auto& [first, second] = eigenvalues_[found->second];
    entries_.push_back({entry.first, entry.second, first, real_ ? first : second});
  }
}

std::pair<LocalVector, LocalVector> OneLevelKernel::eigenvalues_of(const Layout& lags,
                                                                   const EntryParts& parts) {
  const LocalVector column(cells_.local_size(), real_), row(column.size, real_),
      v(column.size, real_);
  set_zero(column);
  set_zero(row);
  for (const auto& [values, odd, factor] : parts) {
    redistribute(lags, *values, cells_, v);
    if (odd && cells_.rows().first == 0 && v.size > 0) v.set(0, 0);
    add_scaled(column, factor, v);
    add_scaled(row, odd ? -factor : factor, v);
  }
  const Diagonals A{cells_, column, row};
  LocalVector first = eigenvalues_of_wrapped(*fft_, A, false);
  return {std::move(first), real_ ? LocalVector() : eigenvalues_of_wrapped(*fft_, A, true)};
}

void OneLevelKernel::multiply_each_entry(const std::vector<Span>& x, const std::vector<Span>& y,
                                         bool both) {
  Index last = -1;
  for (const BlockEntry& entry : entries_) {
    const Span second = entry.eigenvalues(true);
    fft_->convolve(entry.first, both ? &second : nullptr, x[entry.q], y[entry.p],
                   {1, 0, std::exchange(last, entry.p) == entry.p ? 1.0 : 0.0});
  }
}

// Transforms each component once, and multiplies by the blocks in the spectrum. Destroys x.
void OneLevelKernel::multiply_spectra(const std::vector<Span>& x, const std::vector<Span>& y,
                                      bool both) {
  for (int conjugated = 0; conjugated <= (both ? 1 : 0); ++conjugated) {
    for (Index q = 0; q < block_; ++q) blocked_->analyse(x[q], conjugated, spectra_[q]);
    for (Index p = 0; p < block_; ++p) {
      std::vector<std::pair<Span, Span>> terms;
      for (const BlockEntry& entry : entries_) {
        if (entry.p == p) terms.emplace_back(entry.eigenvalues(conjugated), spectra_[entry.q]);
      }
      blocked_->synthesise_sum(terms, conjugated ? x[p] : y[p]);
      if (!conjugated) continue;
      conjugate(x[p]);
      add_scaled(y[p], 1, x[p]);
    }
  }
}

void OneLevelKernel::apply(Span x, Span y, const Update& update) {
  const Index cells = cells_.local_size(), own = fft_->own_size(), width = x.width();
  const Index stride = (std::max(cells, own) + 7) / 8 * 8;
  if (!work_.data || (work_.real && !x.real))
    work_ = LocalVector((2 * block_ + 1) * stride, x.real);
  const Span work{work_.data, work_.size, x.real},
      component = work.part(2 * block_ * stride, cells);
  std::vector<Span> in, out;
  for (Index q = 0; q < block_; ++q) {
    in.push_back(work.part(q * stride, own));
    out.push_back(work.part((block_ + q) * stride, own));
    for (Index j = 0; block_ > 1 && j < cells; ++j) {
      for (Index i = 0; i < width; ++i) {
        component.data[j * width + i] = x.data[(j * block_ + q) * width + i];
      }
    }
    fft_->from_rows(block_ > 1 ? component : x, in[q]);
  }
  blocked_ ? multiply_spectra(in, out, !x.real) : multiply_each_entry(in, out, !x.real);

  const Span product = work.part(0, y.size);
  for (Index p = 0; p < block_; ++p) {
    fft_->to_rows(out[p], block_ > 1 ? component : product);
    for (Index j = 0; block_ > 1 && j < cells; ++j) {
      for (Index i = 0; i < width; ++i) {
        product.data[(j * block_ + p) * width + i] = component.data[j * width + i];
      }
    }
  }
  Update scaled = update;
  scaled.alpha /= static_cast<double>(width * fft_->order());
  finish_rows(scaled, product, x, y, 0);
  const auto m = static_cast<double>(fft_->order());
  check(PetscLogFlops(static_cast<double>(width * block_ * entries_[0].first.size) *
                      (10 * std::log2(m) + 8 * static_cast<double>(block_))));
}

void OneLevelKernel::visit_spectrum(const std::function<void(Span blocks)>& visit) {
  const Index size = entries_[0].first.size, area = block_ * block_;
  const Index batch = std::max<Index>(1, 4096 / area);
  const LocalVector blocks(batch * area, false);
  for (int conjugated = 0; conjugated <= (real_ ? 0 : 1); ++conjugated) {
    for (Index first = 0; first < size; first += batch) {
      const Index count = std::min(batch, size - first);
      set_zero(blocks);
      for (const BlockEntry& entry : entries_) {
        const Span values = entry.eigenvalues(conjugated).part(first, count);
        for (Index k = 0; k < count; ++k) {
          blocks.set(k * area + entry.p * block_ + entry.q, values[k]);
        }
      }
      if (conjugated) conjugate(blocks);
      visit(blocks.part(0, count * area));
    }
  }
}

}  // namespace

std::unique_ptr<Kernel> make_one_level_kernel(const Coefficients& a, bool by_fftw, int sharing) {
  return std::make_unique<OneLevelKernel>(a, by_fftw, sharing);
}

}  // namespace toepfun
