//! Forward differentiation in one direction.
//!
//! The dual-number crates need nalgebra or a newer compiler than this package may ask for, and
//! lack the log-gamma function.

use std::iter::Sum;
use std::ops::{Add, Div, Mul, Neg, Sub};

use statrs::function::gamma::{digamma, ln_gamma};

/// A value and its derivative with respect to one parameter.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Dual {
    pub value: f64,
    pub slope: f64,
}

impl Dual {
    pub const ZERO: Self = Self::new(0.0, 0.0);
    pub const ONE: Self = Self::new(1.0, 0.0);

    pub const fn new(value: f64, slope: f64) -> Self {
        Self { value, slope }
    }

    /// A constant stays constant even where the derivative is infinite.
    fn chain(self, value: f64, derivative: f64) -> Self {
        Self::new(value, if self.slope == 0.0 { 0.0 } else { derivative * self.slope })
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

impl From<f64> for Dual {
    fn from(value: f64) -> Self {
        Self::new(value, 0.0)
    }
}

impl Neg for Dual {
    type Output = Self;
    fn neg(self) -> Self {
        Self::new(-self.value, -self.slope)
    }
}

impl Sum for Dual {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::ZERO, Add::add)
    }
}

/// Defines an operator between two duals, and between a dual and a number on either side.
macro_rules! operator {
    ($trait:ident, $method:ident, |$a:ident, $b:ident| $body:expr) => {
        impl<T: Into<Dual>> $trait<T> for Dual {
            type Output = Dual;
            #[inline]
            fn $method(self, other: T) -> Dual {
                let rule = |$a: Dual, $b: Dual| $body;
                rule(self, other.into())
            }
        }
        impl $trait<Dual> for f64 {
            type Output = Dual;
            #[inline]
            fn $method(self, other: Dual) -> Dual {
                Dual::from(self).$method(other)
            }
        }
    };
}

operator!(Add, add, |a, b| Dual::new(a.value + b.value, a.slope + b.slope));
operator!(Sub, sub, |a, b| Dual::new(a.value - b.value, a.slope - b.slope));
operator!(Mul, mul, |a, b| Dual::new(a.value * b.value, a.slope * b.value + a.value * b.slope));
operator!(Div, div, |a, b| {
    let quotient = a.value / b.value;
    Dual::new(quotient, (a.slope - quotient * b.slope) / b.value)
});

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
