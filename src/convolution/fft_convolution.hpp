// The Toeplitz product by FFTs of a length m >= n.
//
// Let C(A) be the i-circulant of order m that wraps A's diagonals: its entries are
// a_l + i a_(l+m) - i a_(l-m) with l = j - k. It is diagonalised by T = F D, where F is the DFT and
// D = diag(exp(i pi j / 2m)). The wrapped terms cancel in
//
//     A x = (C(A) x + conj(C(conj A) conj x)) / 2,
//
// with x padded and the result cut to length n. For real A and x that is Re(C(A) x): half the work.
#pragma once

#include <memory>

#include "convolution/kernel.hpp"

namespace toepfun {

// The transform T: its plans and work space for one n and layout, which matrices may share.
// from_rows() and to_rows() are as for a Kernel.
class DistributedFft {
 public:
  explicit DistributedFft(Layout layout) : layout_(std::move(layout)) {}
  DistributedFft(const DistributedFft&) = delete;
  DistributedFft& operator=(const DistributedFft&) = delete;
  virtual ~DistributedFft() = default;

  const Layout& layout() const { return layout_; }
  virtual std::string description() const = 0;
  virtual Index order() const = 0;  // m
  virtual Index own_size() const = 0;
  virtual void from_rows(Span natural, Span own) = 0;
  virtual void to_rows(Span own, Span natural) = 0;

  // T x or T conj(x), in an order and distribution of the transform's choice.
  virtual LocalVector transform(Span own, bool conjugated) = 0;

  // Does the update with C x in place of A x, where C has the eigenvalues `first`. If `second`
  // holds those of another matrix C', it uses C x + conj(C' conj x). Real vectors get the real part
  // of C x. The product is not divided by m.
  virtual void convolve(Span first, const Span* second, Span x, Span y, const Update& update) = 0;

  // Two vectors in the kernel's layout that are kept between calls.
  std::pair<Span, Span> scratch(bool real);

 private:
  Layout layout_;
  LocalVector scratch_;
};

// Collective. This rank's eigenvalues of C(A) or of C(conj A), in the kernel's order.
LocalVector eigenvalues_of_wrapped(DistributedFft& fft, const Diagonals& A, bool conjugated);

class FftConvolution : public Kernel {
 public:
  // Collective.
  FftConvolution(std::shared_ptr<DistributedFft> fft, const Diagonals& A);

  // The leading block of the i-circulant with these eigenvalues, in the kernel's order. If
  // `real`, the real part of that block.
  FftConvolution(std::shared_ptr<DistributedFft> fft, LocalVector eigenvalues, bool real);

  std::string description() const override { return fft_->description(); }
  Index own_size() const override { return fft_->own_size(); }
  void from_rows(Span natural, Span own) override { fft_->from_rows(natural, own); }
  void to_rows(Span own, Span natural) override { fft_->to_rows(own, natural); }
  void apply(Span x, Span y, const Update& update) override;
  void multiply(Span x, Span y) override;

  // The eigenvalues of C(A), and the conjugates of those of C(conj A).
  void visit_spectrum(const std::function<void(Span blocks)>& visit) override;

 private:
  std::shared_ptr<DistributedFft> fft_;
  bool real_;
  bool two_terms_ = true;
  LocalVector first_, second_;  // the eigenvalues of C(A), and of C(conj A) unless A is real
};

}  // namespace toepfun
