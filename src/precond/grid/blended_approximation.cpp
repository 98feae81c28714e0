#include "precond/grid/blended_approximation.hpp"

#include <algorithm>

#include "core/log.hpp"
#include "core/parallel.hpp"
#include "operator/thresholds.hpp"
#include "precond/grid/block_inverse.hpp"
#include "precond/grid/coefficient_classes.hpp"
#include "precond/grid/tapered_inverse.hpp"

namespace toepfun {
namespace {

// B <- B^H B + damping^2, for each block.
void square_blocks(Span blocks, Index P, double damping) {
  std::vector<Complex> B(P * P);
  for (Index first = 0; first < blocks.size; first += P * P) {
    for (Index i = 0; i < P * P; ++i) B[i] = blocks[first + i];
    for (Index i = 0; i < P * P; ++i) {
      Complex sum = i % (P + 1) == 0 ? damping * damping : 0;
      for (Index k = 0; k < P; ++k) sum += std::conj(B[k * P + i / P]) * B[k * P + i % P];
      blocks.set(first + i, sum);
    }
  }
}

}  // namespace

// Only the mean class has its inverse stored. The others are inverted as they are applied, which is
// cheap beside their transforms.
class BlendedApproximation::Inverse final : public ApproximateInverse {
 public:
  Inverse(std::shared_ptr<BlendedApproximation> C, CoefficientClasses classes,
          const ScalarFunction& g, Power power)
      : C_(std::move(C)),
        classes_(std::move(classes)),
        map_(g.affine.value_or(Affine{1, 0})),
        real_(g.real) {
    for (const auto& term : C_->terms_) real_ = real_ && term->real();
    mean_ = frozen_blocks(classes_.frozen[0], C_->symbols_, P_);
    if (C_->damping_) square_blocks(mean_, P_, *C_->damping_);
    mean_ = P_ > 1
                ? invert_blocks(A_.comm(), std::move(mean_), P_, C_->hermitian_, g, power, values)
                : invert_values(A_.comm(), mean_, C_->hermitian_, g, power, values);
    scale(mean_, 1 / transforms_.gain);
    if (real_ && transforms_.forward.real) mean_ = LocalVector(mean_, true);
    has_root = false;
    if (count_ > 1) details = format("blended from %zu frozen matrices", count_);
  }

  std::unique_ptr<ApproximateInverse> tapered() {
    return tapered_inverse(A_, transforms_, mean_, real_);
  }

  // x may be y.
  void apply(Span x, Span y) override {
    const bool real = x.real && transforms_.forward.real && mean_.real;
    if (count_ == 1) {
      Index done = 0;
      for (const Span piece : transforms_.analyse(A_.entries(), x, classes_.before, real)) {
        multiply_blocks(mean_.part(done * P_, piece.size * P_), P_, piece);
        done += piece.size;
      }
      return transforms_.synthesise(A_.entries(), y, classes_.after);
    }
    const Borrowed part(parts_, x.size, x.real), spectrum(spectra_, mean_.size, real);
    classes_.by_rows ? apply_by_rows(x, y, part, spectrum) : apply_by_columns(x, y, part, spectrum);
  }

  void multiply(Span x, Span y) override {
    const Borrowed own(parts_, A_.own_size(), real_ && on_all(A_.comm(), has_real_values(x)));
    A_.from_rows(x, own);
    apply(own, own);
    A_.to_rows(own, y);
  }

 private:
  // Calls visit(piece, index in the piece, index among this rank's frequencies, the eigenvalue of
  // class k's inverse there).
  template <class Visit>
  void for_each_frequency(const std::vector<Span>& pieces, std::size_t k, Visit visit) const {
    std::vector<Complex> c = classes_.frozen[k][0];
    for (Complex& value : c) value *= map_.slope * transforms_.gain;
    c[0] += map_.offset * transforms_.gain;
    Index f = 0;
    for (const Span piece : pieces) {
      for (Index i = 0; i < piece.size; ++i, ++f) {
        Complex z = c[0];
        for (std::size_t t = 1; t < c.size(); ++t) z += c[t] * C_->symbols_[t - 1][f];
        const double square = std::norm(z);
        visit(piece, i, f, std::isnormal(square) ? std::conj(z) / square : mean_[f]);
      }
    }
  }

  void apply_by_columns(Span x, Span y, Span part, Span sum) {
    set_zero(sum);
    for (std::size_t k = 0; k < count_; ++k) {
      for (Index i = 0; i < x.size; ++i)
        part.set(i, classes_.labels[i] == k ? classes_.before.data[i] * x[i] : 0);
      const bool last = k + 1 == count_;
      for_each_frequency(transforms_.analyse(A_.entries(), part, {}, sum.real), k,
                         [=](Span piece, Index i, Index f, Complex inverse) {
                           const Complex value = sum[f] + inverse * piece[i];
                           last ? piece.set(i, value) : sum.set(f, value);
                         });
    }
    transforms_.synthesise(A_.entries(), y, {});
  }

  void apply_by_rows(Span x, Span y, Span part, Span spectrum) {
    const std::vector<Span> pieces = transforms_.analyse(A_.entries(), x, {}, spectrum.real);
    Index done = 0;
    for (const Span piece : pieces) {
      copy(piece, spectrum.part(done, piece.size));
      done += piece.size;
    }
    for (std::size_t k = 0; k < count_; ++k) {
      transforms_.box.wait_for_pieces();
      for_each_frequency(pieces, k, [=](Span piece, Index i, Index f, Complex inverse) {
        piece.set(i, inverse * spectrum[f]);
      });
      transforms_.synthesise(A_.entries(), part, classes_.after);
      for (Index i = 0; i < y.size; ++i) {
        if (classes_.labels[i] == k) y.set(i, part[i]);
      }
    }
  }

  std::shared_ptr<BlendedApproximation> C_;
  GridOperator& A_ = *C_->terms_.front();
  FastTransforms& transforms_ = C_->first_->transforms();
  Index P_ = A_.entries().a.shape.block;
  CoefficientClasses classes_;
  std::size_t count_ = classes_.frozen.size();
  Affine map_;        // g, if there are several classes
  LocalVector mean_;  // the blocks of the first class's inverse
  bool real_;
  VectorPool parts_, spectra_;
};

BlendedApproximation::BlendedApproximation(GridTerms terms, bool hermitian, const std::string& type,
                                           std::optional<double> damping)
    : terms_(std::move(terms)),
      hermitian_(hermitian),
      damping_(damping),
      first_(terms_.front()->unblended(type)),
      symbols_{first_->blocks()} {
  for (std::size_t i = 1; i < terms_.size(); ++i) {
    const GridApproximation term(terms_[i], type);
    symbols_.push_back(others_.emplace_back(term.blocks(), term.blocks().real));
  }
}

// With a single term and class, GridApproximation does better, since it also balances L against R.
std::unique_ptr<ApproximateInverse> BlendedApproximation::invert(const ScalarFunction& g,
                                                                 Power power) {
  const LoggedEvent event("CirculantSetUp");
  const bool linear = g.affine && g.affine->slope != 0.0 && !damping_;
  const std::optional<Complex> shift =
      linear ? std::optional(g.affine->offset / g.affine->slope) : std::nullopt;
  CoefficientClasses classes = classify_coefficients(
      terms_, symbols_, shift, hermitian_ || power != Power::inverse, is_transpose);
  if (terms_.size() == 1 && classes.frozen.size() == 1 && !damping_)
    return first_->invert(g, power);
  auto inverse = std::make_unique<Inverse>(shared_from_this(), std::move(classes), g, power);
  const Inversion& values = inverse->values;
  const bool tapers = damping_ && !first_->transforms().forward.real &&
                      terms_[0]->entries().a.shape.block == 1 &&
                      values.largest < threshold::tapered_condition * values.smallest;
  return tapers ? inverse->tapered() : std::move(inverse);
}

}  // namespace toepfun
