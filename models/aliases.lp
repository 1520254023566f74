\* Source Pyomo model name=ffdopt *\

min 
objective:
+55.08 ONE_VAR_CONSTANT
-3.6 step(0_0_0)
-3.6 step(0_1_0)
-3.6 step(0_2_0)
+3.6 step(0_2_2)
-3.6 step(0_3_0)
+3.6 step(0_3_2)
+7.2 step(0_3_3)
-3.6 step(1_0_0)
-3.6 step(1_1_0)
-3.6 step(1_2_0)
+3.6 step(1_3_1)
+7.2 step(1_3_2)
+10.8 step(1_3_3)
-3.6 step(2_0_0)
+3.6 step(2_0_2)
-3.6 step(2_1_0)
-3.6 step(2_2_0)
-3.6 step(2_3_0)
+3.6 step(2_3_2)
+7.2 step(2_3_3)
+2.8800000000000003 step(3_0_1)
+5.760000000000001 step(3_0_2)
+8.64 step(3_0_3)
-2.8800000000000003 step(3_1_0)
-2.8800000000000003 step(3_2_0)
-2.8800000000000003 step(3_3_0)

s.t.

c_e_total_:
-1 size
+1 count(0)
+1 count(1)
+1 count(2)
+1 count(3)
+1 count(4)
+1 count(5)
= 0

c_e_entry_sum(0_0)_:
+1 count(0)
-1 entry(0_0)
= 0

c_e_entry_sum(0_1)_:
+1 count(4)
-1 entry(0_1)
= 0

c_e_entry_sum(0_2)_:
+1 count(1)
+1 count(2)
-1 entry(0_2)
= 0

c_e_entry_sum(0_3)_:
+1 count(3)
+1 count(5)
-1 entry(0_3)
= 0

c_e_entry_sum(1_0)_:
+1 count(0)
-1 entry(1_0)
= 0

c_e_entry_sum(1_1)_:
+1 count(1)
+1 count(3)
-1 entry(1_1)
= 0

c_e_entry_sum(1_2)_:
+1 count(4)
-1 entry(1_2)
= 0

c_e_entry_sum(1_3)_:
+1 count(2)
+1 count(5)
-1 entry(1_3)
= 0

c_e_entry_sum(2_0)_:
+1 count(0)
+1 count(1)
-1 entry(2_0)
= 0

c_e_entry_sum(2_1)_:
+1 count(2)
-1 entry(2_1)
= 0

c_e_entry_sum(2_2)_:
+1 count(3)
-1 entry(2_2)
= 0

c_e_entry_sum(2_3)_:
+1 count(4)
+1 count(5)
-1 entry(2_3)
= 0

c_e_entry_sum(3_0)_:
+1 count(0)
+1 count(5)
-1 entry(3_0)
= 0

c_e_entry_sum(3_1)_:
+1 count(3)
-1 entry(3_1)
= 0

c_e_entry_sum(3_2)_:
+1 count(1)
+1 count(4)
-1 entry(3_2)
= 0

c_e_entry_sum(3_3)_:
+1 count(2)
-1 entry(3_3)
= 0

c_e_step_sum(0_0)_:
-1 step(0_0_0)
-1 step(0_0_1)
+1 entry(0_0)
= 0

c_e_step_sum(0_1)_:
-1 step(0_1_0)
+1 entry(0_1)
= 0

c_e_step_sum(0_2)_:
-1 step(0_2_0)
-1 step(0_2_1)
-1 step(0_2_2)
+1 entry(0_2)
= 0

c_e_step_sum(0_3)_:
-1 step(0_3_0)
-1 step(0_3_1)
-1 step(0_3_2)
-1 step(0_3_3)
+1 entry(0_3)
= 0

c_e_step_sum(1_0)_:
-1 step(1_0_0)
-1 step(1_0_1)
+1 entry(1_0)
= 0

c_e_step_sum(1_1)_:
-1 step(1_1_0)
-1 step(1_1_1)
+1 entry(1_1)
= 0

c_e_step_sum(1_2)_:
-1 step(1_2_0)
+1 entry(1_2)
= 0

c_e_step_sum(1_3)_:
-1 step(1_3_0)
-1 step(1_3_1)
-1 step(1_3_2)
-1 step(1_3_3)
+1 entry(1_3)
= 1

c_e_step_sum(2_0)_:
-1 step(2_0_0)
-1 step(2_0_1)
-1 step(2_0_2)
+1 entry(2_0)
= 0

c_e_step_sum(2_1)_:
-1 step(2_1_0)
-1 step(2_1_1)
+1 entry(2_1)
= 0

c_e_step_sum(2_2)_:
-1 step(2_2_0)
+1 entry(2_2)
= 0

c_e_step_sum(2_3)_:
-1 step(2_3_0)
-1 step(2_3_1)
-1 step(2_3_2)
-1 step(2_3_3)
+1 entry(2_3)
= 0

c_e_step_sum(3_0)_:
-1 step(3_0_0)
-1 step(3_0_1)
-1 step(3_0_2)
-1 step(3_0_3)
+1 entry(3_0)
= 1

c_e_step_sum(3_1)_:
-1 step(3_1_0)
+1 entry(3_1)
= 0

c_e_step_sum(3_2)_:
-1 step(3_2_0)
-1 step(3_2_1)
+1 entry(3_2)
= 0

c_e_step_sum(3_3)_:
-1 step(3_3_0)
-1 step(3_3_1)
+1 entry(3_3)
= 0

c_e_margin_sum(1)_:
+1 count(3)
+1 count(4)
+1 count(5)
-1 margin(1)
= 0

c_e_margin_sum(2)_:
+1 count(2)
+1 count(4)
+1 count(5)
-1 margin(2)
= 0

c_e_margin_sum(3)_:
+1 count(1)
+1 count(2)
+1 count(3)
+1 count(5)
-1 margin(3)
= 0

c_e_margin_sum(4)_:
+1 count(4)
+1 count(5)
-1 margin(4)
= 0

c_e_margin_sum(5)_:
+1 count(3)
+1 count(5)
-1 margin(5)
= 0

c_e_margin_sum(6)_:
+1 count(2)
+1 count(5)
-1 margin(6)
= 0

c_e_imbalance_sum(0)_:
+1 size
-2 margin(1)
-1 imbalance(0)
= 0

c_e_imbalance_sum(1)_:
+1 size
-2 margin(2)
-1 imbalance(1)
= 0

c_e_imbalance_sum(2)_:
+1 size
-2 margin(3)
-1 imbalance(2)
= 0

c_e_imbalance_sum(3)_:
+1 size
-2 margin(1)
-2 margin(2)
+4 margin(4)
-1 imbalance(3)
= 0

c_e_imbalance_sum(4)_:
+1 size
-2 margin(1)
-2 margin(3)
+4 margin(5)
-1 imbalance(4)
= 0

c_e_imbalance_sum(5)_:
+1 size
-2 margin(2)
-2 margin(3)
+4 margin(6)
-1 imbalance(5)
= 0

bounds
   1 <= ONE_VAR_CONSTANT <= 1
   0 <= step(0_0_0) <= 1
   0 <= step(0_0_1) <= 1
   0 <= step(0_1_0) <= 1
   0 <= step(0_2_0) <= 1
   0 <= step(0_2_1) <= 1
   0 <= step(0_2_2) <= 1
   0 <= step(0_3_0) <= 1
   0 <= step(0_3_1) <= 1
   0 <= step(0_3_2) <= 1
   0 <= step(0_3_3) <= 1
   0 <= step(1_0_0) <= 1
   0 <= step(1_0_1) <= 1
   0 <= step(1_1_0) <= 1
   0 <= step(1_1_1) <= 1
   0 <= step(1_2_0) <= 1
   0 <= step(1_3_0) <= 1
   0 <= step(1_3_1) <= 1
   0 <= step(1_3_2) <= 1
   0 <= step(1_3_3) <= 1
   0 <= step(2_0_0) <= 1
   0 <= step(2_0_1) <= 1
   0 <= step(2_0_2) <= 1
   0 <= step(2_1_0) <= 1
   0 <= step(2_1_1) <= 1
   0 <= step(2_2_0) <= 1
   0 <= step(2_3_0) <= 1
   0 <= step(2_3_1) <= 1
   0 <= step(2_3_2) <= 1
   0 <= step(2_3_3) <= 1
   0 <= step(3_0_0) <= 1
   0 <= step(3_0_1) <= 1
   0 <= step(3_0_2) <= 1
   0 <= step(3_0_3) <= 1
   0 <= step(3_1_0) <= 1
   0 <= step(3_2_0) <= 1
   0 <= step(3_2_1) <= 1
   0 <= step(3_3_0) <= 1
   0 <= step(3_3_1) <= 1
   6 <= size <= 6
   0 <= count(0) <= 2
   0 <= count(1) <= 1
   0 <= count(2) <= 2
   0 <= count(3) <= 1
   0 <= count(4) <= 1
   0 <= count(5) <= 3
   0 <= entry(0_0) <= 2
   0 <= entry(0_1) <= 1
   0 <= entry(0_2) <= 3
   0 <= entry(0_3) <= 4
   0 <= entry(1_0) <= 2
   0 <= entry(1_1) <= 2
   0 <= entry(1_2) <= 1
   1 <= entry(1_3) <= 5
   0 <= entry(2_0) <= 3
   0 <= entry(2_1) <= 2
   0 <= entry(2_2) <= 1
   0 <= entry(2_3) <= 4
   1 <= entry(3_0) <= 5
   0 <= entry(3_1) <= 1
   0 <= entry(3_2) <= 2
   0 <= entry(3_3) <= 2
   0 <= margin(1) <= 5
   0 <= margin(2) <= 6
   0 <= margin(3) <= 6
   0 <= margin(4) <= 4
   0 <= margin(5) <= 4
   0 <= margin(6) <= 5
   -inf <= imbalance(0) <= +inf
   -inf <= imbalance(1) <= +inf
   -inf <= imbalance(2) <= +inf
   -inf <= imbalance(3) <= +inf
   -inf <= imbalance(4) <= +inf
   -inf <= imbalance(5) <= +inf
general
  size
  count(0)
  count(1)
  count(2)
  count(3)
  count(4)
  count(5)
  entry(0_0)
  entry(0_1)
  entry(0_2)
  entry(0_3)
  entry(1_0)
  entry(1_1)
  entry(1_2)
  entry(1_3)
  entry(2_0)
  entry(2_1)
  entry(2_2)
  entry(2_3)
  entry(3_0)
  entry(3_1)
  entry(3_2)
  entry(3_3)
  margin(1)
  margin(2)
  margin(3)
  margin(4)
  margin(5)
  margin(6)
end
