#include "convolution/multilevel/spectrum.hpp"

#include <algorithm>
#include <map>

#include "convolution/multilevel/kernels.hpp"
#include "core/parallel.hpp"
#include "sampling/fft.hpp"

namespace toepfun {
namespace {

// So many places are multiplied together, which spreads the cost of reading a term.
constexpr Index chunk = 4;

unsigned parity(unsigned bits) { return 0x96U >> bits & 1U; }  // of at most three

// Collective. Whether any real part (half = 0) or imaginary part (half = 1) is not zero.
bool has_half(MPI_Comm comm, Span values, Index half) {
  bool found = false;
  for (Index i = half; half < values.width() && !found && i < values.size * values.width();
       i += values.width()) {
    found = values.data[i] != 0;
  }
  return on_any(comm, found);
}

template <class Q, Index Count, class Term>
INLINED void multiply_at(const Term* term, const Term* end, Index offset, unsigned negative,
                         Lines z, double* spare) {
  for (Index p = 0; p < z.count; ++p) {
    std::array<Q, Count> sums{};
    for (; term != end && term->p == p; ++term) {
      const double sign = (term->turns / 2 + parity(term->odd & negative)) % 2 == 0 ? 1 : -1;
      const double *values = term->values + offset, *x = z[term->q];
      const bool turned = term->turns % 2 == 1;
      const double *re = turned ? x + lanes : x, *im = turned ? x : x + lanes;
      const double sign_re = turned ? -sign : sign;
#pragma GCC unroll 4
      for (Index k = 0; k < Count; ++k) {
        const auto lambda = load_part<Q>(values + k * lanes);
        sums[k].re += sign_re * lambda * load_part<Q>(re + k * pack);
        sums[k].im += sign * lambda * load_part<Q>(im + k * pack);
      }
    }
    double* to = p + 1 == z.count ? z[p] : spare + p * chunk * pack;
#pragma GCC unroll 4
    for (Index k = 0; k < Count; ++k) store_parts(to + k * pack, to + k * pack + lanes, sums[k]);
  }
  for (Index p = 0; p + 1 < z.count; ++p) {
#pragma GCC unroll 8
    for (Index i = 0; i < Count * pack; i += lanes) {
      store_part(z[p] + i, load_part<Q>(spare + p * chunk * pack + i));
    }
  }
}

}  // namespace

FusedSpectrum::FusedSpectrum(const Coefficients& a, const FusedPlan& plan, const UnitStage& stage,
                             const Analyse& analyse)
    : plan_(plan),
      block_(a.shape.block),
      thin_side_(plan.by_planes() ? 1 : plan.side_across(a.shape)),
      thin_lags_(plan.by_planes() ? 1 : plan.side_across(a.lags)),
      thin_(plan.by_planes() ? 0 : 1U << plan.across),
      signed_levels_(levels_with_two_signs(a, plan.along)),
      units_(stage.units()),
      bundles_in_unit_(stage.bundles_in_unit()),
      line_(plan.last().length() * lanes),
      spare_(thin_side_ * block_ * chunk * pack, true) {
  std::map<std::tuple<const LocalVector*, unsigned, Index>, const double*> known;
  for (const Coefficients::Part& part : a.parts) {
    for (const Index half : {0, 1}) {
      const auto [array, is_new] = known.try_emplace({part.values.get(), part.odd, half}, nullptr);
      if (is_new && has_half(a.layout.comm(), *part.values, half)) {
        add_array(a, part, half, analyse);
        array->second = arrays_.back().data;
      }
      const unsigned turns = half + parity(part.odd & ~thin_) + (part.factor < 0 ? 2 : 0);
      if (array->second) parts_.push_back({part.p, part.q, array->second, turns % 4, part.odd});
    }
  }
  list_terms();
}

void FusedSpectrum::add_array(const Coefficients& a, const Coefficients::Part& part, Index half,
                              const Analyse& analyse) {
  // The input and the spectrum share one array, since the transform has read all of the input
  // before it writes the first sum.
  const Span values = *part.values;
  const Index size = units_.size() * bundles_in_unit_ * thin_lags_ * line_;
  double* array = arrays_.emplace_back(std::max(size, values.size), true).data;
  for (Index i = 0; i < values.size; ++i) array[i] = 2 * values.data[i * values.width() + half];
  Index stride = a.lags.n();
  for (int l = 0; l < a.lags.levels(); ++l) {
    const Index period = std::exchange(stride, stride / a.lags.sides[l]);
    const double weight = (part.odd >> l & 1U) ? 0 : (thin_ >> l & 1U) ? 1 : 0.5;
    if (l == 0 && a.layout.rows().first > 0) continue;
    for (Index first = 0; first < values.size; first += period) {
      for (Index i = first; i < first + stride; ++i) array[i] *= weight;
    }
  }
  const Index taken = parity(part.odd & ~thin_) * lanes;
  analyse({array, values.size, true}, [&](Index bundle, unsigned negative, Lines z, Range places) {
    const double sign = parity(part.odd & negative) ? -1 : 1;
    for (Index lag = 0; lag < z.count; ++lag) {
      vectorised([=, sums = array + (bundle * thin_lags_ + lag) * line_, F = z[lag] + taken] {
        for (Index k = places.first; k < places.end; ++k) {
          for (Index l = 0; l < lanes; l += 4) {
            const Lanes term = sign * load_lanes(F + k * pack + l);
            double* sum = sums + k * lanes + l;
            store_lanes(sum, negative == 0 ? term : load_lanes(sum) + term);
          }
        }
      });
    }
  });
}

void FusedSpectrum::list_terms() {
  for (const Term& part : parts_) {
    const bool odd = (part.odd & thin_) != 0;
    for (Index j = 0; j < thin_side_; ++j) {
      for (Index k = 0; k < thin_side_; ++k) {
        const Index lag = std::abs(j - k);
        if (lag >= thin_lags_ || (odd && lag == 0)) continue;
        terms_.push_back({j * block_ + part.p, k * block_ + part.q, part.values + lag * line_,
                          (part.turns + (odd && j < k ? 2 : 0)) % 4, part.odd & ~thin_});
      }
    }
  }
  std::stable_sort(terms_.begin(), terms_.end(),
                   [](const Term& a, const Term& b) { return a.p < b.p; });
}

void FusedSpectrum::multiply(Index bundle, unsigned negative, Lines z, Range places) const {
  in_widest([=, first = terms_.data(), end = terms_.data() + terms_.size(), spare = spare_.data,
             start = bundle * thin_lags_ * line_](auto tag) {
    using Q = typename decltype(tag)::Type;
    for (Index k = places.first; k < places.end;) {
      const bool whole = k + chunk <= places.end;
      for (Index l = 0; l < lanes; l += lanes_in<Q>) {
        const Lines here{z.data + k * pack + l, z.count, z.stride};
        const Index offset = start + k * lanes + l;
        whole ? multiply_at<Q, chunk>(first, end, offset, negative, here, spare)
              : multiply_at<Q, 1>(first, end, offset, negative, here, spare);
      }
      k += whole ? chunk : 1;
    }
  });
}

// The factor of each part and each lag of the thin level in the block at one frequency of that
// level. Like the other levels, it is evaluated at the roots of z^2m = -1.
std::vector<Complex> FusedSpectrum::weights(unsigned negative, Index frequency) const {
  std::vector<Complex> result;
  for (const Term& part : parts_) {
    const Complex unit = unit_root(part.turns + 2 * parity(part.odd & negative), 4);
    for (Index lag = 0; lag < thin_lags_; ++lag) {
      const Complex z = unit_root(lag * (2 * frequency + 1), (thin_side_ + thin_lags_) / 2 * 4);
      const Complex pair = part.odd & thin_ ? Complex(0, 2 * z.imag()) : 2 * z.real();
      result.push_back(unit * pair * (lag == 0 ? 0.5 : 1));
    }
  }
  return result;
}

void FusedSpectrum::visit_blocks(const std::function<void(Span blocks)>& visit) const {
  const Index area = block_ * block_, length = line_ / lanes;
  const Index batch = std::clamp<Index>(65536 / area, 1, 256);  // places
  const Index frequencies = (thin_side_ + thin_lags_) / 2 * (signed_levels_ & thin_ ? 2 : 1);
  const LocalVector memory(batch * lanes * area, false);
  for (Index turn = 0; turn < 8 * frequencies; ++turn) {
    const unsigned negative = turn % 8;
    if (negative & ~(signed_levels_ & ~thin_)) continue;
    std::vector<Complex> w = weights(negative, turn / 8);
    const bool real = has_real_values(span_of(w.data(), static_cast<Index>(w.size())));
    for (Index bundle = 0; bundle < units_.size() * bundles_in_unit_; ++bundle) {
      const Index used = std::min(
          lanes, plan_.by_planes() ? plan_.second.length() - bundle % bundles_in_unit_ * lanes
                                   : plan_.first.length() - (units_.first + bundle) * lanes);
      for (Index first = 0; first < length; first += batch) {
        const Index count = std::min(batch, length - first);
        const Span blocks{memory.data, count * used * area, real};
        set_zero(blocks);
        for (std::size_t i = 0; i < w.size(); ++i) {
          const Term& part = parts_[i / thin_lags_];
          const double* values =
              part.values + (bundle * thin_lags_ + i % thin_lags_) * line_ + first * lanes;
          for (Index half = 0; half < blocks.width(); ++half) {
            const double weight = half == 0 ? w[i].real() : w[i].imag();
            double* to = blocks.part(part.p * block_ + part.q, 0).data + half;
            for (Index k = 0; weight != 0 && k < count; ++k) {
              for (Index l = 0; l < used; ++l) {
                to[(k * used + l) * area * blocks.width()] += weight * values[k * lanes + l];
              }
            }
          }
        }
        visit(blocks);
      }
    }
  }
}

}  // namespace toepfun
