"""Writers of the formats that femqr only reads."""

import h5py
import numpy as np
import pacfish


def write_ipasc(path, values, points, rate=2e6, speed=None):
    """Write with pacfish, the format's reference library."""
    device = pacfish.DeviceMetaDataCreator()
    device.set_general_information("ring", np.zeros(6))
    for point in points:
        element = pacfish.DetectionElementCreator()
        element.set_detector_position(np.array(point))
        device.add_detection_element(element.get_dictionary())
    acquisition = {"ad_sampling_rate": rate, "speed_of_sound": speed}
    content = pacfish.PAData(values, acquisition, device.finalize_device_meta_data())
    pacfish.write_data(str(path), content)
    return path


def write_mat73(path, variables):
    """Write as MATLAB's -v7.3 does: a header, then HDF5 with the axes reversed."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            file[name] = np.atleast_2d(value).T
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
        file["notes"] = np.full((12, 30), ord("a"), dtype=np.uint16)
        file["notes"].attrs["MATLAB_class"] = np.bytes_("char")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    return path


def write_patato(path, runs, points, rate, irf, speed=None):
    """In the layout of PATATO's HDF5Writer; `runs` is runs x wavelengths x sensors x samples."""
    with h5py.File(path, "w") as file:
        file["raw_data"], file["GEOMETRY"], file["irf"] = runs, points, irf
        file["OverallCorrectionFactor"] = file["TEMPERATURE"] = np.ones(runs.shape[:2])
        for holder in (file, file["raw_data"]):
            holder.attrs.update({"fs": rate, "name": "a scan"})
            holder.attrs.update({"speedofsound": speed} if speed else {})
    return path
