//! These numbers carry derivatives through arithmetic, for automatic differentiation.
//!
//! The dual-number crates need nalgebra or a newer compiler than this package may ask for, and lack
//! the log-gamma function.

use std::iter::Sum;
use std::ops::{Add, Div, Mul, Neg, Sub};

use statrs::function::gamma::{digamma, ln_gamma};

/// A tangent is what a [`Number`] carries beside its value, in order to know its derivatives.
pub trait Tangent: Copy + Default + PartialEq {
    /// The tangent of a constant.
    const ZERO: Self;

    /// The chain rule: the tangent of a result, from each operand's tangent and partial derivative.
    fn combine(operands: [(Self, f64); 2]) -> Self;
}

impl Tangent for f64 {
    const ZERO: Self = 0.0;

    #[inline(always)]
    fn combine([(a, by_a), (b, by_b)]: [(Self, f64); 2]) -> Self {
        a * by_a + b * by_b
    }
}

impl Tangent for [f64; 2] {
    const ZERO: Self = [0.0; 2];

    #[inline(always)]
    fn combine([(a, by_a), (b, by_b)]: [(Self, f64); 2]) -> Self {
        [a[0] * by_a + b[0] * by_b, a[1] * by_a + b[1] * by_b]
    }
}

/// A number is a value with its derivatives. It is used as a [`Dual`] or as a
/// [`super::tape::Real`].
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Number<T> {
    pub value: f64,
    pub slope: T,
}

/// A dual number holds a value and its derivative with respect to one argument.
pub type Dual = Number<f64>;

impl<T: Tangent> Number<T> {
    pub const ZERO: Self = Self::new(0.0, T::ZERO);
    pub const ONE: Self = Self::new(1.0, T::ZERO);

    pub const fn new(value: f64, slope: T) -> Self {
        Self { value, slope }
    }

    /// Applies a function that has this `value` and this `derivative` at `self`. A constant stays
    /// constant even where the derivative is infinite.
    pub fn chain(self, value: f64, derivative: f64) -> Self {
        let rate = if self.slope == T::ZERO { 0.0 } else { derivative };
        Self::new(value, T::combine([(self.slope, rate), (T::ZERO, 0.0)]))
    }

    pub fn exp(self) -> Self {
        self.chain(self.value.exp(), self.value.exp())
    }

    pub fn ln(self) -> Self {
        self.chain(self.value.ln(), self.value.recip())
    }

    pub fn ln_1p(self) -> Self {
        self.chain(self.value.ln_1p(), (1.0 + self.value).recip())
    }

    /// The square root, with rounding below zero taken as zero.
    pub fn sqrt(self) -> Self {
        if self.value <= 0.0 {
            return Self::ZERO;
        }
        self.chain(self.value.sqrt(), 0.5 / self.value.sqrt())
    }

    pub fn square(self) -> Self {
        self * self
    }

    pub fn pow(self, exponent: Self) -> Self {
        (self.ln() * exponent).exp()
    }

    pub fn ln_gamma(self) -> Self {
        self.chain(ln_gamma(self.value), digamma(self.value))
    }

    pub fn sin_cos(self) -> (Self, Self) {
        let (sin, cos) = self.value.sin_cos();
        (self.chain(sin, cos), self.chain(cos, -sin))
    }

    pub fn midpoint(self, other: Self) -> Self {
        (self + other) * 0.5
    }

    pub fn min(self, other: Self) -> Self {
        if other.value < self.value { other } else { self }
    }
}

impl<T: Tangent> From<f64> for Number<T> {
    fn from(value: f64) -> Self {
        Self::new(value, T::ZERO)
    }
}

impl<T: Tangent> Neg for Number<T> {
    type Output = Self;
    fn neg(self) -> Self {
        self.chain(-self.value, -1.0)
    }
}

impl<T: Tangent> Sum for Number<T> {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::ZERO, Add::add)
    }
}

/// Defines an operator between two numbers, either of which may be an `f64`. `$rule` gives the
/// value and the two partial derivatives.
macro_rules! operator {
    ($trait:ident, $method:ident, |$a:ident, $b:ident| $rule:expr) => {
        impl<T: Tangent, U: Into<Self>> $trait<U> for Number<T> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: U) -> Self {
                let other: Self = other.into();
                let ($a, $b) = (self.value, other.value);
                let [value, by_self, by_other] = $rule;
                Self::new(value, T::combine([(self.slope, by_self), (other.slope, by_other)]))
            }
        }
        impl<T: Tangent> $trait<Number<T>> for f64 {
            type Output = Number<T>;
            #[inline(always)]
            fn $method(self, other: Number<T>) -> Number<T> {
                Number::<T>::from(self).$method(other)
            }
        }
    };
}

operator!(Add, add, |a, b| [a + b, 1.0, 1.0]);
operator!(Sub, sub, |a, b| [a - b, 1.0, -1.0]);
operator!(Mul, mul, |a, b| [a * b, b, a]);
operator!(Div, div, |a, b| [a / b, 1.0 / b, -(a / b) / b]);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slopes_match_differences() {
        let f = |x: Dual| {
            let (sin, cos) = x.sin_cos();
            (x.ln_gamma().exp() + sin * cos).sqrt() / x.pow(2.0 - x) - 1.0 / x.square()
        };
        let (x, step) = (1.7, 1e-6);
        let difference = (f((x + step).into()).value - f((x - step).into()).value) / (2.0 * step);
        assert!((f(Dual::new(x, 1.0)).slope - difference).abs() < 1e-8);
    }
}
