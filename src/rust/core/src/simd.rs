//! Vector instructions, chosen when the code runs.

use pulp::Simd;

/// `a * b + c`, fused only where the instruction exists: without it `mul_add` is a library call.
#[inline(always)]
pub fn multiply_add<S: Simd>(a: f64, b: f64, c: f64) -> f64 {
    if size_of::<S::f64s>() > size_of::<f64>() { a.mul_add(b, c) } else { a * b + c }
}

/// Compiles `body` once for each instruction set and runs the best that the processor has.
/// Only inlined code benefits, so mark the closure `#[inline(always)]`.
#[inline]
pub fn vectorised<R>(body: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(body)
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
