//! Vector instructions are chosen when the code runs, to suit the processor.

use pulp::{Simd, WithSimd};

/// This says whether an instruction set has a fused multiply-add. Without one, `mul_add` is a slow
/// library call.
#[derive(Debug, Clone, Copy)]
pub struct Fusion(bool);

impl Fusion {
    #[inline(always)]
    pub fn of<S: Simd>() -> Self {
        Self(size_of::<S::f64s>() > size_of::<f64>())
    }

    #[inline(always)]
    pub fn multiply_add(self, a: f64, b: f64, c: f64) -> f64 {
        if self.0 { a.mul_add(b, c) } else { a * b + c }
    }
}

/// Compiles `body` once for each instruction set and runs the best that the processor has.
/// Only inlined code benefits, so mark the closure `#[inline(always)]`.
#[inline]
pub fn vectorised<R>(body: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(body)
}

/// Does what [`vectorised`] does, and tells `body` whether it can fuse multiplications with
/// additions.
#[inline]
pub fn fused<R>(body: impl FnOnce(Fusion) -> R) -> R {
    struct Body<F>(F);
    impl<R, F: FnOnce(Fusion) -> R> WithSimd for Body<F> {
        type Output = R;

        #[inline(always)]
        fn with_simd<S: Simd>(self, _: S) -> R {
            self.0(Fusion::of::<S>())
        }
    }
    pulp::Arch::new().dispatch(Body(body))
}

/// The dot product, in independent partial sums that the compiler can keep in vectors.
pub fn dot(left: &[f64], right: &[f64]) -> f64 {
    const LANES: usize = 16;
    vectorised(
        #[inline(always)]
        || {
            let (left, right) = (left.chunks_exact(LANES), right.chunks_exact(LANES));
            let rest = left.remainder().iter().zip(right.remainder());
            let rest: f64 = rest.map(|(a, b)| a * b).sum();
            let mut sums = [0.0; LANES];
            for (a, b) in left.zip(right) {
                for lane in 0..LANES {
                    sums[lane] += a[lane] * b[lane];
                }
            }
            sums.iter().sum::<f64>() + rest
        },
    )
}

/// `sums += factor · values`, as far as `sums` goes.
pub fn add_multiple(sums: &mut [f64], factor: f64, values: &[f64]) {
    vectorised(
        #[inline(always)]
        || sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += factor * value),
    );
}
