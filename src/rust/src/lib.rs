//! The bindings to R: R values in, core types out. Failures return as values, which R raises.

mod covariance;
mod definiteness;
mod exploration;
mod fitting;
mod geometry;
mod input;
mod output;
mod prediction;
mod runtime;
mod simulation;
mod smoothing;

use extendr_api::prelude::*;

extendr_module! {
    mod crosscov;
    use covariance;
    use definiteness;
    use exploration;
    use fitting;
    use geometry;
    use prediction;
    use runtime;
    use simulation;
    use smoothing;
}
