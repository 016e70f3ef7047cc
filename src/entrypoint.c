// R looks for R_init_crosscov; calling Rust from it also keeps the static library linked in.

void R_init_crosscov_extendr(void *dll);
void register_extendr_panic_hook(void);

void R_init_crosscov(void *dll) {
    register_extendr_panic_hook();
    R_init_crosscov_extendr(dll);
}
