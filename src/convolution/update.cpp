#include "convolution/kernel.hpp"
#include "convolution/simd.hpp"

namespace toepfun {

void finish_rows(const Update& update, Span product, Span x, Span y, Index first) {
  const Index offset = first * y.width();
  const Index count = product.size * y.width();
  // A term that is absent reads the product again, which is in cache and as finite as the result.
  const auto source = [&](Complex factor, Span vector) -> const double* {
    return factor == 0.0 ? product.data : vector.data + offset;
  };
  const double* p = product.data;
  const double* xs = source(update.beta, x);
  const double* ys = source(update.gamma, y);
  const double* vs = source(update.delta, update.v);
  double* out = y.data + offset;
  const Complex a = update.alpha, b = update.beta, c = update.gamma, d = update.delta;

  if (y.real || (a.imag() == 0 && b.imag() == 0 && c.imag() == 0 && d.imag() == 0)) {
    vectorised([=] {
      const double ar = a.real(), br = b.real(), cr = c.real(), dr = d.real();
      Index i = 0;
      for (; i + 4 <= count; i += 4) {
        store_lanes(out + i, ar * load_lanes(p + i) + br * load_lanes(xs + i) +
                                 cr * load_lanes(ys + i) + dr * load_lanes(vs + i));
      }
      for (; i < count; ++i) out[i] = ar * p[i] + br * xs[i] + cr * ys[i] + dr * vs[i];
    });
    return;
  }
  vectorised([=] {
    const Factor af(a), bf(b), cf(c), df(d);
    Index i = 0;
    for (; i + 4 <= count; i += 4) {
      store_lanes(out + i, af.times(load_lanes(p + i)) + bf.times(load_lanes(xs + i)) +
                               cf.times(load_lanes(ys + i)) + df.times(load_lanes(vs + i)));
    }
    if (i == count) return;
    const auto at = [i](const double* z) { return Complex(z[i], z[i + 1]); };
    const Complex last = a * at(p) + b * at(xs) + c * at(ys) + d * at(vs);
    out[i] = last.real();
    out[i + 1] = last.imag();
  });
}

}  // namespace toepfun
