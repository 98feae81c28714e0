// The operations of a formula in the ball arithmetic of Arb (F. Johansson). Precision and exponent
// are unlimited, and each ball is guaranteed to contain the exact value.
#pragma once

#include "formula/operations.hpp"

#if __has_include(<flint/acb.h>)  // Arb has been a part of FLINT since FLINT 3.
#include <flint/acb.h>
#include <flint/acb_hypgeom.h>
#include <flint/arb_hypgeom.h>
#else
#include <acb.h>
#include <acb_hypgeom.h>
#include <arb_hypgeom.h>
#endif

namespace toepfun {

class Ball {
 public:
  Ball() { acb_init(z_); }
  Ball(const Ball&) = delete;
  Ball& operator=(const Ball&) = delete;
  ~Ball() { acb_clear(z_); }

  operator acb_ptr() { return z_; }
  arb_ptr re() { return acb_realref(z_); }
  arb_ptr im() { return acb_imagref(z_); }

  // The midpoint, with 0 for a real or imaginary part whose ball contains 0.
  Complex rounded();

 private:
  acb_t z_;
};

// Products and quotients are left undivided, so that a pole in a denominator gives 0.
struct Fraction {
  Ball numerator, denominator;

  bool is_pole() { return acb_contains_zero(denominator) && !acb_contains_zero(numerator); }
  Ball& divided(slong bits);
};

struct BallContext {
  slong bits;
  bool tied = false;  // set if numbers whose balls overlap were taken as equal
};

// Replaces the first argument by the result, which is not finite outside the domain.
void apply_to_balls(const Operation& operation, Fraction* arguments, BallContext& context);

}  // namespace toepfun
