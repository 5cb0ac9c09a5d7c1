// SPDX-License-Identifier: GPL-3.0-or-later
// The module gnuradio.risce._kernel. Methods that compute for long give up the GIL.
//
// Its parts are headers, because each file that includes pybind11 adds ten seconds to the build.
#include "array_bindings.h"
#include "radio_bindings.h"
#include "sounder_bindings.h"
#include "surface_bindings.h"

PYBIND11_MODULE(_kernel, module)
{
    using namespace risce;
    bind_array(module);
    bind_surface(module);
    bind_sounder(module);
    bind_radio(module);
    module.def("instruction_set", [] { return use_avx2 ? "AVX2" : "baseline"; });
    module.def("use_baseline", [] { use_avx2 = false; });
}
