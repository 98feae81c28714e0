#include "formula/operations.hpp"

#include <utility>

#include "formula/bessel.hpp"

namespace toepfun {
namespace {

using Args = const Complex*;

constexpr double undefined = std::numeric_limits<double>::quiet_NaN();

bool is_nan(Complex z) { return std::isnan(z.real()) || std::isnan(z.imag()); }

// NaN unless z is real.
double as_real(Complex z) { return z.imag() == 0 ? z.real() : undefined; }

// f of a real number in [low, high], where it is real, and its principal value elsewhere.
template <class F>
Complex principal(F f, Complex z, double low = -infinity, double high = infinity) {
  if (z.imag() == 0 && z.real() >= low && z.real() <= high) return f(z.real());
  return f(without_signed_zeros(z));
}

Complex exponential(Complex z) {
  return principal([](auto x) { return std::exp(x); }, z);
}

Complex logarithm(Complex z) {
  return principal([](auto x) { return std::log(x); }, z, 0);
}

Complex root(Complex z) {
  return principal([](auto x) { return std::sqrt(x); }, z, 0);
}

Complex sine(Complex z) {
  return principal([](auto x) { return std::sin(x); }, z);
}

Complex cosine(Complex z) {
  return principal([](auto x) { return std::cos(x); }, z);
}

Complex tangent(Complex z) {
  return principal([](auto x) { return std::tan(x); }, z);
}

double modulus(Complex z) { return z.imag() == 0 ? std::abs(z.real()) : std::abs(z); }

// By squaring, which keeps i^k exact.
Complex integer_power(Complex base, Index exponent) {
  if (exponent < 0) base = over(1, base);
  Complex result = 1;
  for (Index rest = std::abs(exponent); rest > 0; rest /= 2) {
    if (rest % 2 == 1) result = times(result, base);
    base = times(base, base);
  }
  return result;
}

Complex power(Complex base, Complex exponent) {
  if (exponent == 2.0) return times(base, base);
  if (exponent == 0.5) return root(base);
  if (base == M_E) return exponential(exponent);
  if (exponent.imag() != 0) {
    if (base == 0.0) return exponent.real() > 0 ? 0 : undefined;
    return exponential(times(exponent, logarithm(base)));
  }
  const double p = exponent.real();
  if (base.imag() == 0 && (base.real() >= 0 || p == std::floor(p))) return std::pow(base.real(), p);
  if (p == std::floor(p) && std::abs(p) < 0x1p62) return integer_power(base, static_cast<Index>(p));
  const double angle = p * std::arg(without_signed_zeros(base));
  return std::pow(modulus(base), p) * Complex(std::cos(angle), std::sin(angle));
}

Complex exp_minus_one(Complex z) {
  if (z.imag() == 0) return std::expm1(z.real());
  const double half = std::sin(z.imag() / 2);
  return {std::expm1(z.real()) * std::cos(z.imag()) - 2 * half * half,
          std::exp(z.real()) * std::sin(z.imag())};
}

// phi_k(z) = sum z^j / (j + k)!. The recurrence phi_(j+1) = (phi_j - 1/j!) / z cancels for |z| < k.
Complex phi(int k, Complex z) {
  if (modulus(z) < k) {
    Complex sum = 1;
    for (int j = k + 32; j > k; --j) sum = 1.0 + times(sum, z) / static_cast<double>(j);
    for (int j = 2; j <= k; ++j) sum /= j;
    return sum;
  }
  if (z.real() > 700) {  // exp(z) overflows before phi_k does
    const Complex half = exponential(z / 2.0);
    Complex value = half;
    for (int j = 0; j < k; ++j) value = over(value, z);
    return is_finite(half) ? times(value, half) : half;
  }
  Complex value = over(exp_minus_one(z), z);
  double factorial = 1;
  for (int j = 1; j < k; factorial *= ++j) value = over(value - 1 / factorial, z);
  return value;
}

Complex log_one_plus(Complex z) {
  const double x = z.real(), y = z.imag();
  if (y == 0 && x >= -1) return std::log1p(x);
  if (std::norm(z) > 0.25) return logarithm(1.0 + z);
  return {std::log1p(x * (2 + x) + y * y) / 2, std::atan2(y, 1 + x)};
}

// sin(pi z) / (pi z), exactly zero at the other integers.
Complex sinc(Complex z) {
  if (z == 0.0) return 1;
  const double whole = std::round(z.real());
  const double sign = std::fmod(whole, 2) == 0 ? 1 : -1;
  return over(sign * sine(pi * (z - whole)), pi * z);
}

// With the sign of the divisor.
Complex modulo(Args a) {
  const double divisor = as_real(a[1]), rest = std::fmod(as_real(a[0]), divisor);
  return rest != 0 && (rest < 0) != (divisor < 0) ? rest + divisor : rest;
}

// Infinite at a pole, so that its reciprocal is 0.
Complex gamma_function(Args a) {
  const double x = as_real(a[0]);
  return x <= 0 && x > -infinity && x == std::floor(x) ? infinity : std::tgamma(x);
}

template <Bessel kind>
Complex bessel_function(Args a) {
  return bessel(kind, as_real(a[0]), as_real(a[1]));
}

Complex log_gamma(Args a) {
  int sign = 0;
  return lgamma_r(as_real(a[0]), &sign);
}

// Truth is 1 or 0, and NaN where it cannot be told.
Complex less(Complex a, Complex b) {
  if (std::isunordered(as_real(a), as_real(b))) return undefined;
  return a.real() < b.real() ? 1 : 0;
}

Complex equal(Complex a, Complex b) {
  if (is_nan(a) || is_nan(b)) return undefined;
  return a == b ? 1 : 0;
}

Complex truth(Complex a) { return 1.0 - equal(a, 0); }

Complex choose(Complex condition, Complex yes, Complex no) {
  if (is_nan(condition)) return undefined;
  return condition != 0.0 ? yes : no;
}

using S = Sensitivity;
constexpr Regularity entire = Regularity::entire, analytic = Regularity::analytic,
                     real_only = Regularity::real_only, rough = Regularity::not_analytic;
constexpr Parity even = Parity::even, odd = Parity::odd;

// The names "0-", "1-cos" and "1+cos" cannot be typed. The last two come from folding.
// clang-format off
constexpr Operation operations[] = {
    {Op::add, "+", 2, entire, [](Args a) { return a[0] + a[1]; }, S::sum},
    {Op::subtract, "-", 2, entire, [](Args a) { return a[0] - a[1]; }, S::difference},
    {Op::negate, "0-", 1, entire, [](Args a) { return Complex() - a[0]; }, S::kept, odd},
    {Op::multiply, "*", 2, entire, [](Args a) { return times(a[0], a[1]); }, S::product},
    {Op::divide, "/", 2, analytic, [](Args a) { return over(a[0], a[1]); }, S::quotient},
    {Op::pow, "pow", 2, analytic, [](Args a) { return power(a[0], a[1]); }, S::power},
    {Op::less, "<", 2, rough, [](Args a) { return less(a[0], a[1]); }, S::comparison},
    {Op::greater, ">", 2, rough, [](Args a) { return less(a[1], a[0]); }, S::comparison},
    {Op::less_equal, "<=", 2, rough, [](Args a) { return 1.0 - less(a[1], a[0]); }, S::comparison},
    {Op::greater_equal, ">=", 2, rough,
     [](Args a) { return 1.0 - less(a[0], a[1]); }, S::comparison},
    {Op::equal, "==", 2, rough, [](Args a) { return equal(a[0], a[1]); }, S::comparison},
    {Op::not_equal, "!=", 2, rough, [](Args a) { return 1.0 - equal(a[0], a[1]); }, S::comparison},
    {Op::logical_not, "!", 1, rough, [](Args a) { return equal(a[0], 0); }, S::logical, even},
    {Op::logical_and, "&&", 2, rough,
     [](Args a) { return choose(a[0], truth(a[1]), 0); }, S::logical},
    {Op::logical_or, "||", 2, rough,
     [](Args a) { return choose(a[0], 1, truth(a[1])); }, S::logical},
    {Op::conditional, "if", 3, rough, [](Args a) { return choose(a[0], a[1], a[2]); }, S::logical},
    {Op::exp, "exp", 1, entire, [](Args a) { return exponential(a[0]); }, S::exponential},
    {Op::expm1, "expm1", 1, entire, [](Args a) { return exp_minus_one(a[0]); }},
    {Op::phi1, "phi1", 1, entire, [](Args a) { return phi(1, a[0]); }},
    {Op::phi2, "phi2", 1, entire, [](Args a) { return phi(2, a[0]); }},
    {Op::phi3, "phi3", 1, entire, [](Args a) { return phi(3, a[0]); }},
    {Op::phi4, "phi4", 1, entire, [](Args a) { return phi(4, a[0]); }},
    {Op::log, "log", 1, analytic, [](Args a) { return logarithm(a[0]); }},
    {Op::log1p, "log1p", 1, analytic, [](Args a) { return log_one_plus(a[0]); }},
    {Op::log2, "log2", 1, analytic,
     [](Args a) { return as_real(a[0]) > 0 ? std::log2(a[0].real()) : logarithm(a[0]) / M_LN2; }},
    {Op::log10, "log10", 1, analytic,
     [](Args a) { return principal([](auto x) { return std::log10(x); }, a[0], 0); }},
    {Op::sqrt, "sqrt", 1, analytic, [](Args a) { return root(a[0]); }},
    {Op::invsqrt, "invsqrt", 1, analytic, [](Args a) { return over(1, root(a[0])); }},
    {Op::sin, "sin", 1, entire, [](Args a) { return sine(a[0]); }, S::angular, odd},
    {Op::cos, "cos", 1, entire, [](Args a) { return cosine(a[0]); }, S::angular, even},
    {Op::tan, "tan", 1, analytic, [](Args a) { return tangent(a[0]); }, S::angular, odd},
    {Op::cot, "cot", 1, analytic, [](Args a) { return over(1, tangent(a[0])); }, S::angular},
    {Op::sec, "sec", 1, analytic, [](Args a) { return over(1, cosine(a[0])); }, S::angular},
    {Op::csc, "csc", 1, analytic, [](Args a) { return over(1, sine(a[0])); }, S::angular},
    {Op::one_minus_cos, "1-cos", 1, entire,
     [](Args a) { return 2.0 * power(sine(a[0] / 2.0), 2); }, S::angular, even},
    {Op::one_plus_cos, "1+cos", 1, entire,
     [](Args a) { return 2.0 * power(cosine(a[0] / 2.0), 2); }, S::angular, even},
    {Op::sinc, "sinc", 1, entire, [](Args a) { return sinc(a[0]); }, S::angular, even},
    {Op::sinh, "sinh", 1, entire,
     [](Args a) { return principal([](auto x) { return std::sinh(x); }, a[0]); }, S::general, odd},
    {Op::cosh, "cosh", 1, entire,
     [](Args a) { return principal([](auto x) { return std::cosh(x); }, a[0]); }, S::general, even},
    {Op::tanh, "tanh", 1, analytic,
     [](Args a) { return principal([](auto x) { return std::tanh(x); }, a[0]); }, S::general, odd},
    {Op::sech, "sech", 1, analytic,
     [](Args a) { return over(1, principal([](auto x) { return std::cosh(x); }, a[0])); },
     S::general, even},
    {Op::asin, "asin", 1, analytic,
     [](Args a) { return principal([](auto x) { return std::asin(x); }, a[0], -1, 1); }},
    {Op::acos, "acos", 1, analytic,
     [](Args a) { return principal([](auto x) { return std::acos(x); }, a[0], -1, 1); }},
    {Op::atan, "atan", 1, analytic,
     [](Args a) { return principal([](auto x) { return std::atan(x); }, a[0]); }},
    {Op::asinh, "asinh", 1, analytic,
     [](Args a) { return principal([](auto x) { return std::asinh(x); }, a[0]); }},
    {Op::acosh, "acosh", 1, analytic,
     [](Args a) { return principal([](auto x) { return std::acosh(x); }, a[0], 1); }},
    {Op::atanh, "atanh", 1, analytic,
     [](Args a) { return principal([](auto x) { return std::atanh(x); }, a[0], -1, 1); }},
    {Op::abs, "abs", 1, rough, [](Args a) { return Complex(modulus(a[0])); }, S::kept, even},
    {Op::sign, "sign", 1, rough,
     [](Args a) { return a[0] == 0.0 ? 0 : over(a[0], modulus(a[0])); }, S::stepped, odd},
    {Op::arg, "arg", 1, rough,
     [](Args a) { return Complex(std::arg(without_signed_zeros(a[0]))); }},
    {Op::real, "real", 1, rough, [](Args a) { return Complex(a[0].real()); }, S::kept},
    {Op::imag, "imag", 1, rough,
     [](Args a) { return Complex(is_nan(a[0]) ? undefined : a[0].imag()); }, S::kept},
    {Op::conj, "conj", 1, rough, [](Args a) { return std::conj(a[0]); }, S::kept},
    {Op::min, "min", 2, rough,
     [](Args a) { return choose(less(a[0], a[1]), a[0], a[1]); }, S::extreme},
    {Op::max, "max", 2, rough,
     [](Args a) { return choose(less(a[0], a[1]), a[1], a[0]); }, S::extreme},
    {Op::floor, "floor", 1, rough,
     [](Args a) { return Complex(std::floor(as_real(a[0]))); }, S::stepped},
    {Op::ceil, "ceil", 1, rough,
     [](Args a) { return Complex(std::ceil(as_real(a[0]))); }, S::stepped},
    {Op::round, "round", 1, rough,
     [](Args a) { return Complex(std::round(as_real(a[0]))); }, S::stepped},
    {Op::mod, "mod", 2, rough, modulo, S::stepped},
    {Op::atan2, "atan2", 2, rough,
     [](Args a) { return Complex(std::atan2(as_real(a[0]) + 0.0, as_real(a[1]) + 0.0)); }},
    {Op::erf, "erf", 1, real_only,
     [](Args a) { return Complex(std::erf(as_real(a[0]))); }, S::general, odd},
    {Op::erfc, "erfc", 1, real_only, [](Args a) { return Complex(std::erfc(as_real(a[0]))); }},
    {Op::gamma, "gamma", 1, real_only, gamma_function},
    {Op::lgamma, "lgamma", 1, real_only, log_gamma},
    {Op::besselj, "besselj", 2, real_only, bessel_function<Bessel::J>, S::angular},
    {Op::bessely, "bessely", 2, real_only, bessel_function<Bessel::Y>, S::angular},
    {Op::besseli, "besseli", 2, real_only, bessel_function<Bessel::I>},
    {Op::besselk, "besselk", 2, real_only, bessel_function<Bessel::K>},
};

// These are expanded by the parser, so their overflows and poles are handled as in any formula.
constexpr DefinedFunction definitions[] = {
    {"factorial", 1, "gamma(a+1)"},
    {"rgamma", 1, "1/gamma(a)"},
    {"beta", 2, "gamma(a)*gamma(b)/gamma(a+b)"},
    {"betaln", 2, "lgamma(a)+lgamma(b)-lgamma(a+b)"},
    {"binom", 2, "a>=0 || mod(a,1)!=0 ? gamma(a+1)/(gamma(b+1)*gamma(a-b+1))"
                 " : mod(b,1)!=0 ? 1/0 : b<0 ? 0 : (-1)^b*gamma(b-a)/(gamma(b+1)*gamma(-a))"},
    {"hypot", 2, "abs(abs(a)+i*abs(b))"},
    {"hankel1", 2, "besselj(a,b)+i*bessely(a,b)"}, {"hankel2", 2, "besselj(a,b)-i*bessely(a,b)"},
    {"j0", 1, "besselj(0,a)"}, {"j1", 1, "besselj(1,a)"},
    {"y0", 1, "bessely(0,a)"}, {"y1", 1, "bessely(1,a)"},
    {"i0", 1, "besseli(0,a)"}, {"i1", 1, "besseli(1,a)"},
    {"k0", 1, "besselk(0,a)"}, {"k1", 1, "besselk(1,a)"},
    {"ive", 2, "besseli(a,b)*exp(-abs(b))"}, {"i0e", 1, "ive(0,a)"}, {"i1e", 1, "ive(1,a)"},
    {"kve", 2, "besselk(a,b)*exp(b)"}, {"k0e", 1, "kve(0,a)"}, {"k1e", 1, "kve(1,a)"},
};

constexpr std::pair<std::string_view, std::string_view> aliases[] = {
    {"^", "pow"}, {"power", "pow"}, {"ln", "log"}, {"sgn", "sign"}, {"angle", "arg"},
    {"where", "if"}, {"ifelse", "if"}, {"gammaln", "lgamma"},
    {"arcsin", "asin"}, {"arccos", "acos"}, {"arctan", "atan"}, {"arctan2", "atan2"},
    {"arcsinh", "asinh"}, {"arccosh", "acosh"}, {"arctanh", "atanh"}, {"exprel", "phi1"},
    {"binomial", "binom"}, {"nchoosek", "binom"}, {"comb", "binom"}, {"choose", "binom"},
    {"jv", "besselj"}, {"jn", "besselj"}, {"yv", "bessely"}, {"yn", "bessely"},
    {"iv", "besseli"}, {"kv", "besselk"}, {"kn", "besselk"},
};
// clang-format on

constexpr bool is_in_order_of_codes() {
  int place = 0;
  for (const Operation& operation : operations) {
    if (static_cast<int>(operation.code) != place++) return false;
  }
  return true;
}
static_assert(is_in_order_of_codes(), "each Op needs one row, in the order of the enum");

template <class Table>
auto find_in(const Table& table, std::string_view name) -> decltype(&table[0]) {
  for (const auto& [alias, meaning] : aliases) {
    if (name == alias) name = meaning;
  }
  for (const auto& row : table) {
    if (name == row.name) return &row;
  }
  return nullptr;
}

}  // namespace

const Operation& operation_of(Op code) { return operations[static_cast<int>(code)]; }

bool is_decision(const Operation& operation) {
  return operation.sensitivity == S::comparison ||
         (operation.sensitivity == S::logical && operation.arity < 3) ||
         (operation.sensitivity == S::stepped && operation.arity == 1);
}

const Operation* find_operation(std::string_view name) { return find_in(operations, name); }

const DefinedFunction* find_definition(std::string_view name) { return find_in(definitions, name); }

std::vector<std::string> function_names() {
  std::vector<std::string> names;
  for (const Operation& operation : operations) {
    if (operation.name[0] >= 'a' && operation.name[0] <= 'z') names.emplace_back(operation.name);
  }
  for (const DefinedFunction& definition : definitions) names.emplace_back(definition.name);
  return names;
}

}  // namespace toepfun
