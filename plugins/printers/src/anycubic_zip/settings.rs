//! The file of the printer's and the resin's settings. Speeds are in mm/s. The firmware tells whole numbers from others
//! by their decimal point.

use layerc_lcd::thickest_mm;
use serde_json::{Map, Value, json};

use super::STRETCHES;
use super::write::AnycubicZip;
use crate::anycubic::runs::GREY_STEPS;
use crate::anycubic::stages::{are_needed, stretches};
use crate::archive::real;
use crate::writer::{Print, Totals};

/// A resin's brand, its name, the vat's film and the name of its settings.
const RESIN: [&str; 4] = ["layerc", "resin", "ACF", "default"];
/// The acceleration of the plate, in mm/s².
const PLATE_MM_S2: u32 = 20;

/// What the firmware works its own estimate out from. The vendor gives all these printers the same.
fn estimate_constants() -> [Value; 2] {
    let planner = json!({
        "version": "2",
        "MACHINE_AXIS_STEPS_PER_UNIT": [100.0, 100.0, 3200.0, 94.0],
        "MACHINE_BLOCK_BUFFER_SIZE": 32,
        "MACHINE_DEFAULT_ACCELERATION": 1000.0,
        "MACHINE_DEFAULT_MINSEGMENTTIME": 20000,
        "MACHINE_DEFAULT_XYJERK": 20.0,
        "MACHINE_DEFAULT_ZJERK": 0.2,
        "MACHINE_GENERATE_FRAME_TIME": 450.0,
        "MACHINE_MAX_ACCELERATION": [1000, 1000, PLATE_MM_S2, 1000],
        "MACHINE_MAX_FEEDRATE": [200.0, 200.0, 20.0, 45.0],
        "MACHINE_MAX_STEP_FREQUENCY": 256000,
        "MACHINE_MINIMUM_PLANNER_SPEED": 0.05,
        "MACHINE_NOR_LAYER_DOWN_HEIGHT_DIV": 0.25,
        "MACHINE_NOR_LAYER_DOWN_SPEED_DIV": 0.5,
        "MACHINE_NOR_LAYER_UP_HEIGHT_DIV": 0.25,
        "MACHINE_NOR_LAYER_UP_SPEED_DIV": 0.5,
        "MACHINE_STEP_MUL": 1,
        "MACHINE_TIME_COMPENSATE": 0.0,
        "MACHINE_TIM_PRES": 30.0,
        "MACHINE_TIM_RCC_CLK": 60.0,
        "FUNCTION": 1,
        "MACHINE_MODE_ACCELERATION": [0, 0, 0, 0],
        "LAYER_COMPENSATE": [0, 0, 0, 0],
        "HEIGHT_COMPENSATE": [0, 0, 0, 0],
        "TIMES_COMPENSATE": [0, 0, 0, 0],
    });
    let exposure = json!({
        "precision_range_branch": [0.0, 5.0, 25.0],
        "precision_per_volume": 5.0,
        "precision_coeff_value": [0.024, 0.01, -0.2],
        "energy_coeff": 0.0,
        "machine_exposure_ton": 0.4,
    });
    [planner, exposure]
}

impl AnycubicZip {
    fn machine(&self, Print { job, room_mm, .. }: &Print) -> Value {
        let ([columns, rows], previews, black) = (job.screen.pixels, self.preview_sizes(), [0.0; 3]);
        json!({
            "version": "3",
            "name": self.printer_model,
            "key_suffix": self.file_extension,
            // Printers take runs under this name too.
            "key_image_format": "pwszImg",
            "res_x": columns,
            "res_y": rows,
            "xy_pixel": real(1000.0 * job.screen.pixel_mm[0]),
            "xy_pixel_y": real(1000.0 * job.screen.pixel_mm[1]),
            "rotate_z": if job.screen.quarter_turns == 2 { 180.0 } else { 0.0 },
            "max_samples": GREY_STEPS,
            "property": 119,
            "print_xsize": real(room_mm[0]),
            "print_ysize": real(room_mm[1]),
            "print_zsize": real(room_mm[2]),
            "max_file_version": self.newest_file_version,
            "child_screen": [{"x": 0, "y": 0, "width": columns, "height": rows}],
            "raster_segments_capacity": if self.fills_outlines { 100_000 } else { 0 },
            "raster_antialiasing": 4,
            "prev_image_size": previews[0],
            "prev2_image_size": previews[1],
            "cloudprev_imag_size": previews[2],
            "prev_model_color": [0.8, 0.8, 0.8],
            "prev_supports_color": [0.5, 0.5, 0.5],
            "prev_back_color": black,
            "prev2_back_color": black,
            "cloudprev_back_color": black,
        })
    }

    fn resin(&self, Print { job, cycles, .. }: &Print, totals: &Totals) -> Value {
        let (schedule, resin, [lower, _]) = (&job.schedule, &self.printer.resin, stretches(&cycles.usual));
        let lifts = [&cycles.bottom, &cycles.usual].map(stretches);
        let lifts = STRETCHES.as_flattened().iter().zip(lifts.as_flattened()).map(|(key, stretch)| {
            let [mm, up_mm_s, down_mm_s] = [stretch.mm, stretch.up_mm_s, stretch.down_mm_s].map(real);
            (key.to_string(), json!({"height": mm, "up_speed": up_mm_s, "down_speed": down_mm_s}))
        });
        json!({
            "version": "2",
            "property": {
                "version": "4",
                "code": "10",
                "name": RESIN.join("@"),
                "brand_name": RESIN[0],
                "resin_name": RESIN[1],
                "film_name": RESIN[2],
                "setting_name": RESIN[3],
                "type": "Standard resin",
                "price": real(resin.price_per_litre),
                "currency": "$",
                "volume": 1000.0,
                "density": real(resin.density_g_cm3),
                "target_temperature": 25.0,
                "subfunc_code": 0,
            },
            // The printer heeds this only where it chooses the exposures itself, which `intelli_mode` turns off.
            "depth_penetration_curve": {
                "zthick_min": 0.01,
                "zthick_max": 0.2,
                "light_intensity": 9000.0,
                "safety_coefficient": 1.6,
                "current_tempcurve_selector": -1,
                "temperature_coefficients": [],
            },
            "slicepara": {
                "zthick": real(thickest_mm(&job.plan)),
                "exposure_time": real(schedule.exposure_s),
                "bott_layers": schedule.bottom_layers,
                "bott_time": real(schedule.bottom_exposure_s),
                "off_time": real(cycles.usual.waits_s[2]),
                "zup_height": real(cycles.usual.lift_mm),
                "zup_speed": real(lower.up_mm_s),
                "zdown_speed": real(lower.down_mm_s),
                "anti_count": if totals.has_greys { GREY_STEPS } else { 1 },
                "blur_level": 0,
                "gray_level": 0,
                "use_indivi_layerpara": u8::from(job.needs_own_settings()),
                "use_random_erode": 0,
            },
            "slice_extpara": {
                "version": "3",
                "multi_state_used": u8::from(are_needed(cycles)),
                "multi_state_paras": Map::from_iter(lifts),
                "transition_layercount": schedule.fade_layers,
                "transition_type": 0,
                "exposure_compensate": 0.0,
                "intelli_mode": 0,
                "max_acceleration": PLATE_MM_S2,
                "separate_support_exposure_delayed": 0.0,
            },
        })
    }

    pub(super) fn settings(&self, print: &Print, totals: &Totals) -> Value {
        let [planner, exposure] = estimate_constants();
        json!({
            "version": "3",
            "machine_type": self.machine(print),
            "machine_extern": {
                "version": "3",
                "alias": self.printer_model,
                "picture": self.printer_model.replace(' ', "_") + ".png",
                "cloud_property": 0,
                "device_cn_code": "",
                "factory_resins": [],
                "user_resins": [self.resin(print, totals)],
                "active_resins": [RESIN.join("@")],
                "firmware_calc_print_time": 1,
                "firmware_calc_print_time_paras": planner,
                "firmware_calc_exp_time_paras": exposure,
            },
        })
    }
}
