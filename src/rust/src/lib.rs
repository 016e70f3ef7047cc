//! This crate binds the numerical core to R. Each binding reads R values, runs the core, and
//! returns its result or its failure as a value, which R then raises.

mod covariance;
mod definiteness;
mod elliptical;
mod exploration;
mod fitting;
mod geometry;
mod input;
mod output;
mod posterior;
mod prediction;
mod responses;
mod runtime;
mod simulation;
mod smoothing;

use extendr_api::prelude::*;

extendr_module! {
    mod crosscov;
    use covariance;
    use definiteness;
    use elliptical;
    use exploration;
    use fitting;
    use geometry;
    use posterior;
    use prediction;
    use responses;
    use runtime;
    use simulation;
    use smoothing;
}
